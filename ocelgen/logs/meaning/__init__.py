"""Work out what a table's columns mean, and convert them to the fields of a log.

A "field" is a column that ocelgen looks for, such as the order or the start. `reshaping` repairs
the table's form, `choosing` finds each field's column, `fields` converts the cells, and
`attributes` separates what belongs to an order from what belongs to one of its rows.
"""
