"""Shared folders, uploads and downloads."""
