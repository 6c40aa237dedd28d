"""Appraisals, and purchase GAAP: what a buyer makes of a block, and what it carries it at afterwards."""
