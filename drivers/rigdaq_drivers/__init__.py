"""Instrument drivers: one module or package a protocol."""
