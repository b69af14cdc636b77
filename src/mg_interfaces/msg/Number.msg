# For a number that may be absent. An empty float64[<=1] cannot serve: Fast DDS pads it, and strict
# readers of bags then refuse the message.
float64 value
