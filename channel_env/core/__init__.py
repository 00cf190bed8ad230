"""The compiled event core. Nothing here is public, and only `Batch` may hand it addresses."""
