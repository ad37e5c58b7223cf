"""Sampled instruments, from a SoundFont."""
