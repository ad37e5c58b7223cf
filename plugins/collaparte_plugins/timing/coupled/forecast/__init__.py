"""When the soloists' next onsets will come, and how sure that is."""
