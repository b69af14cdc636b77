# One battery's state of charge over consecutive steps.

string name

# Energies, in the site's power_unit x hours.
float64[] soc
