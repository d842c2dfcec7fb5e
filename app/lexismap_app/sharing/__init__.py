"""Reports, downloads and saved analyses, for every model family. No Panel."""
