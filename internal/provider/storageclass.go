package provider

import "strings"

// StorageClass returns the store's own spelling of a class that a copy can be given, or "" if the
// catalog lists its classes and this is none of them.
func (c Catalog) StorageClass(name string) string {
	if class, archived := c.Class(name); archived {
		return class.Name
	}
	for _, known := range c.Wire.ReadableClasses {
		if strings.EqualFold(known, name) {
			return known
		}
	}
	if len(c.Wire.ReadableClasses) == 0 {
		return name
	}
	return ""
}
