"""Process tomography, which is tomography of the Choi state: from its circuits to its plots."""
