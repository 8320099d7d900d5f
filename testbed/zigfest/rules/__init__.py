"""The rules of a device's behaviour, and the one judge that the cases, the exploration and `testbed analyze` share.

`judge.judge` takes a `conversation.Conversation` and gives findings, each under a rule of `catalog`. Status reports
are judged against the ESI's commands, the load against those reports, and the screen against the commands.
"""
