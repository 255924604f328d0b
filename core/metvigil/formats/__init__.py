"""Files, request bodies and device protocols, turned into observations.

A file goes through `tables` (bytes to columns of text), `meaning` (what each column holds), `sheets`
(cells to batches) and `merging` (time order); `files` is the way in. Requests come in at `observations` and `bodies`.
"""
