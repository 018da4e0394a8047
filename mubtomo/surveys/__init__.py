"""Surveys: a few settings of many sites, whose shots never become a d × d table."""
