"""Pictures that come with no table: a folder of images, an animation or a video."""
