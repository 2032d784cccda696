"""The other file formats: YAML, JSON, arrays and meshes."""
