<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS on Wi-Fi without multicast. The same on every machine: the two addresses come from
     microgrid.env. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>udp</transport_id>
        <type>UDPv4</type>
        <!-- How many ROS processes are looked for on the PC. The controller is six of them. -->
        <maxInitialPeersRange>16</maxInitialPeersRange>
      </transport_descriptor>
    </transport_descriptors>

    <participant profile_name="microgrid" is_default_profile="true">
      <rtps>
        <!-- No shared memory: a killed process leaves its segments behind. -->
        <useBuiltinTransports>false</useBuiltinTransports>
        <userTransports>
          <transport_id>udp</transport_id>
        </userTransports>

        <!-- Left to itself, Fast DDS announces the addresses that it finds when it starts, so a
             hub that started before its Wi-Fi would never be answered. -->
        <defaultUnicastLocatorList>
          <locator><udpv4><address>${MICROGRID_OWN_ADDRESS}</address></udpv4></locator>
        </defaultUnicastLocatorList>
        <builtin>
          <!-- Naming a unicast locator also turns multicast off. -->
          <metatrafficUnicastLocatorList>
            <locator><udpv4><address>${MICROGRID_OWN_ADDRESS}</address></udpv4></locator>
          </metatrafficUnicastLocatorList>
          <!-- The controller answers whoever calls, and hubs have no need of each other. -->
          <initialPeersList>
            <locator><udpv4><address>${MICROGRID_CONTROLLER_ADDRESS}</address></udpv4></locator>
          </initialPeersList>
          <discovery_config>
            <!-- A lossy link does not lose 20 announcements in a row, and after a longer outage
                 the next one is at most a second away. -->
            <leaseDuration><sec>20</sec></leaseDuration>
            <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>

    <data_writer profile_name="microgrid_writer" is_default_profile="true">
      <times>
        <!-- A lost message is missed at the next heartbeat. The default of 3 s is longer than the
             report window of a short step. Heartbeats stop once all is acknowledged. -->
        <heartbeatPeriod><sec>0</sec><nanosec>50000000</nanosec></heartbeatPeriod>
      </times>
    </data_writer>
  </profiles>
</dds>
