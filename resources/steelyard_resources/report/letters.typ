// Characters one by one, to find those that no font has.
#set text(font: sys.inputs.font)
#for letter in json(bytes(sys.inputs.data)) { par(letter) }
