"""Alignments, trees and alphabets."""
