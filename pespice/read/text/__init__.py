"""Tables in text: `blocks` cuts a file up, `layout` finds its dialect and header, `table` reads it."""
