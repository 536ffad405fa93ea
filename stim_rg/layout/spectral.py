def spectral_sites(*a):
    return []
