// Package examples holds the sample data that standalone runs by default.
package examples

import "embed"

// Delivery is a made-up day of same-day orders. Six depots each have so many
// courier slots, and an order can leave from any depot near enough. The evening
// brings a rush in Riverside that the forecast did not expect.
//
//go:embed delivery
var Delivery embed.FS
