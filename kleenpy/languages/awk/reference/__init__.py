"""`--engine reference` for awk: a plain interpreter over the tree, with GNU awk's results.

It is what the virtual machine is tested against, so it shares nothing with it but the parser. It finds
out every type as it runs, splits every record whole, and takes about a microsecond for each node.
`{s += $2} END {print s}` is a Block of one Assign, walked once for each record, and then a Print.
"""
