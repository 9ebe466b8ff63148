package engine

// Zone returns the name of the market's time zone, such as Europe/Berlin. The
// engine only stores it, for whoever applies targeting rules to an arrival's time.
func (c *Catalog) Zone() string {
	if c.zone == "" {
		return "UTC"
	}
	return c.zone
}

// WithZone returns the catalog in another time zone.
func (c *Catalog) WithZone(name string) *Catalog {
	other := *c
	other.zone = name
	return &other
}
