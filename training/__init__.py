"""Making the networks that collaparte ships. It needs the `training` extra and FluidSynth."""
