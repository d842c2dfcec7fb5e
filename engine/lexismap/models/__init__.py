"""Model families, each built from the terms of `lexismap.latent`."""
