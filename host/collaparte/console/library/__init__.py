"""The console's scores and takes on disk. Two consoles may share them.

    pieces/ID/score/NAME    pieces/ID/title.txt    pieces/ID/choices.json    pieces/ID/profile.json and .txt
    pieces/ID/takes/TIME.flac (or any other recording)    pieces/ID/takes/TIME.json    pieces/ID/made/TIME.*
    pieces/ID/takes/growing/TIME.wav or .mid, with its .json and .lock, while it is being played

A page names a piece or a take only by a key, which is looked up among those that exist.
"""
