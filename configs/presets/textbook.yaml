# The default: a modem with no codes and an ideal front end, and no crosstalk.
all: {}
