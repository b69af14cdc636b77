# One way that the time ahead may go, for all arrays together and all loads together.

# Those of an Outlook's ways sum to 1.
float64 chance

# How much more power than forecast there is, in each of the Outlook's bins.
float64[] sun_error
float64[] load_error

# The power after the forecast's last step, in each of the Outlook's periods. >= 0.
float64[] sun_after
float64[] load_after
