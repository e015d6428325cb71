"""Every rule of writes, from a command's payload to its one result. No I/O and no scheduling.

`rules` is the state machine. A command enters by the `gate`, waits in its device's `queue`, and is
carried out by a conversation from `stopping` or `writing`.
"""
