"""What users write or keep: chains, settings, and rehearsal and piano profiles."""
