package consumer

import "runtime/debug"

const (
	// A Handler may ask for up to maxFetchBytes, within its partition's share of extraBytes.
	maxFetchBytes = 8 << 20
	extraBytes    = 48 << 20
	// With its second page and the handler's buffers, a batch takes about twelve times
	// its size in memory. This share keeps all that to three eighths of GOMEMLIMIT.
	extraShareOfLimit = 32
)

// extraFor returns how many bytes beyond fetchBytes a partition gets, if its
// Handler wants so many and the member has so many partitions.
func extraFor(wanted, partitions int) int64 {
	if wanted <= fetchBytes {
		return 0
	}
	extra := int64(min(wanted, maxFetchBytes) - fetchBytes)
	forAll := min(extraBytes, debug.SetMemoryLimit(-1)/extraShareOfLimit)
	return min(extra, forAll/int64(partitions))
}
