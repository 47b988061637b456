"""Agency formats. A new one is a module here and a line in a list:
in `xml_formats`, or for tables in `recognition`.
"""
