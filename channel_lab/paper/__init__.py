"""The figures and the table of Wang, Nazarathy and Taimre (2022), computed anew."""
