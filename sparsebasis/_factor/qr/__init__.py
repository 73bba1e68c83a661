"""A multifrontal Householder QR of [A; d I] (Amestoy, Duff and Puglisi, 1996; Davis, 2011)."""
