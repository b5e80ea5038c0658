"""The class of water bodies: `medoc assess` and its report."""
