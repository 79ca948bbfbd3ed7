package thesis

// causes gives, by its number, the likely cause of each finding that is known to miss.
var causes = map[int]string{}
