"""The model of practice: the one owner of "they have jumped", for every follower."""
