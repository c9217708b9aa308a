"""Downloading a folder: one entry in the queue, one dealing with each source, and any number of files.

fetcher     one turn of the download, from its listing to its record
records     which root it goes to, and what earlier downloads left there
placement   where each file goes, and which are there already
attempt     which source to ask for which file, and finding more sources
handfuls    small files, hundreds to a request
writer      files, verified and named
copies      fetched folders: judging them, rating their files, and sharing them onward
"""
