// Package examples holds the sample data that standalone runs by default. All of it is made up.
package examples

import "embed"

// Delivery is a day of same-day orders. Six depots each have so many
// courier slots, and an order can leave from any depot near enough. The evening
// brings a rush in Riverside that the forecast did not expect.
//
//go:embed delivery
var Delivery embed.FS

// Ads is a day of a news site's page views, which needs terms. Five advertisers bid
// against their budgets, and the site's own advertisement fills a few of the views that they
// leave. The highest bidder is also the only one that wants most of the evening's views.
// Some views are refused: those of children, whom its rule shuts out, and the day's last.
//
//go:embed ads
var Ads embed.FS
