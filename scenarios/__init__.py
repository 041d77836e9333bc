"""Files in, validated objects out."""
