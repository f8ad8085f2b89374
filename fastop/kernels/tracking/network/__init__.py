"""The filters on a network: every station's echo goes into one estimate."""
