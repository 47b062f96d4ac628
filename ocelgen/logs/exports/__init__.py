"""Write logs in the formats that process-mining tools open: OCEL and XES.

`ocelgen.logs.writing.write_log` picks the writer by the file's extension.
"""
