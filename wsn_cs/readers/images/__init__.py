"""The formats of images, decoded to the values that their files hold."""
