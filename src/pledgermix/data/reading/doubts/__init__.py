"""Hold a reading against what capture data look like.

A file can parse and still be misread. Each function here is one rule, and its docstring gives
the reason. A rule raises a DataError if a second reading is as good as the first, and warns if
the reading is only unusual. Its advice must not lead to another misreading.

`ids` asks whether each id is one animal, `presence` whether each row is a sighting, `order`
whether the occasions run in order of time, and `numbers` whether numbers mean what they seem to.
`identity` and `fates` look for evidence against the reading in the columns that it left out.
"""
