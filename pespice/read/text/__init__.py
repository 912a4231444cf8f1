"""Tables in text: `blocks` cuts a file up, `layout` finds its dialect and header, and `table` reads it.

`declared` gathers what the header says of units and the box, and `described` reads the formats that astropy knows.
"""
