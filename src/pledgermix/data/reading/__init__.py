"""From a file to CaptureData.

`source` turns any container into a `Sheet` of text cells, `header` and `layout` work out its
shape unless `exports` knows the program that wrote it, one reader for each layout gives a `Draft`,
and `read` finishes the draft. On the way, the rules in `doubts` test whether it is plausible.
"""
