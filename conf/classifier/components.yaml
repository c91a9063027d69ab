# Each class's row is a sum of vectors that it shares with others, one for each of its components.
name: components
ids: null  # a file of decompositions, over the bundled ones: lines of 林, a tab and ⿰木木
own_samples: 50  # a class with this many real samples also gets a vector of its own
own_charset: null  # and so do these
absent: 5.0  # the log-odds by which a sample's rivals are held back if its data set lacks them
margin: 0.0  # the log-odds by which training asks a sample's class to lead its rivals
