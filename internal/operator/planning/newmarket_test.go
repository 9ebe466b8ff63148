package planning

import "testing"

func TestWhichNamesAreSlips(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"default", "dfault"}: true, {"default", "dfeault"}: true, {"default", "defaults"}: true, {"eu", "EU"}: true, {"eu", "eu "}: true,
		{"eu", "es"}: false, {"eu", "eur"}: false, {"shop-1", "shop-12"}: false, {"shop-12", "shop-21"}: false, {"shop-a", "shop-b"}: false,
		{"north", "south"}: false, {"default", "defa"}: false,
	} {
		if isSlip(pair[0], pair[1]) != want || isSlip(pair[1], pair[0]) != want {
			t.Errorf("%q: want %v", pair, want)
		}
	}
}
