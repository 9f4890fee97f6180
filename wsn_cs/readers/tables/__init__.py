"""Tables of text and sheets of workbooks, as a header and rows of cells."""
