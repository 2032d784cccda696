"""Mission archives to sequences: PDS3, PDS4 and FITS images with SPICE kernels."""
