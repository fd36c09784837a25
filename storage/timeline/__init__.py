"""Dated settings, analyses, calorific values and coefficient sets, and which apply when.

A sample names the combination that it was calculated with; that is its basis.
"""
