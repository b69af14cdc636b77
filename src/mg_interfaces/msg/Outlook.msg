# How a forecast may be wrong, and what may come after it.

# The steps in a bin. The first bin begins with the forecast, and they cover all of it.
int64 bin_steps

# The steps in a period. The first period begins where the forecast ends.
int64 period_steps

Way[] ways

# In each period.
Prices prices_after
