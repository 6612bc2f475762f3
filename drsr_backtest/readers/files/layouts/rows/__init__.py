"""The usual layout: one column of dates, with wide, long or bar columns beside it. Others are rearranged to it."""
