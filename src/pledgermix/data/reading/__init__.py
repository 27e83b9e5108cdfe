"""From a file to CaptureData.

`source` turns any container into a `Sheet` of text cells, `header` and `layout` work out its
shape, one reader for each layout gives a `Draft`, and `read` finishes the draft.
"""
