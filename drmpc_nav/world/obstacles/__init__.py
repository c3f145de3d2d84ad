"""The obstacle layer: what the lidars have seen to stand, and how that belief ages."""
