"""The rules of a device's behaviour, judged from the ZCL frames between it and its ESI.

`judge.judge` takes a `conversation.Conversation` and gives findings, each under a rule of `catalog`.
Nothing here knows where the frames came from.
"""
