# The calendar month's highest step of import, on which peak_price is charged.

# The highest mean import of a step so far, in the site's power_unit. >= 0.
float64 so_far

# The first step of the next month.
int64 ends
