"""Building and testing the Windows program on Debian, under Wine."""
