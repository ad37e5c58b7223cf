"""Effects: what else is made of the sound?"""
