"""Images to tracks, and recognising places seen before."""
