def unfolded_coordinates(*a):
    return []
