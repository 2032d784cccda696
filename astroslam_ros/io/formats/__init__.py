"""File formats other than tables and images: YAML, JSON, arrays, meshes and gravity fields."""
