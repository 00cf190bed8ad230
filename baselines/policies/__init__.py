"""One policy in each file, with its formula on top. The catalogue finds them by itself."""
