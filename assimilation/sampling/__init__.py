"""The sample loop of Tan, Seok and Cai (2023), section 4.2."""
