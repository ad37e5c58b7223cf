"""Feature extractors: what is sounding now?"""
