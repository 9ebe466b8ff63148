package input

import (
	"fmt"
	"testing"

	"earmark/engine"
)

func TestCapacitiesThatAreNoPlainNumbers(t *testing.T) {
	const blank, negative = "id,capacity\na,5\nb,\n", `warning: a negative capacity is taken as 0: "b"`
	checkReadings(t, []reading{
		{resources: "id,capacity\na,5\nb,-2\n", want: "a=5 b=0", says: negative},
		{resources: "id;capacity\na;5\nb;\u22121.200,5\n", want: "a=5 b=0", says: negative},
		{resources: `[{"id":"a","capacity":5},{"id":"b","capacity":-2}]`, want: "a=5 b=0", says: negative},
		{resources: "id,capacity\na,-5\nb,-2\n", want: "error: every capacity is negative"},
		{resources: "id,capacity\na,5\nb,--2\n", want: "error: not a number"},
		{resources: blank, want: "error: --blank-capacity"},
		{flags: "blank=0", resources: blank, want: "a=5 b=0"},
		{flags: "blank=1", resources: blank, want: "a=5 b=1"},
		{flags: "blank=unlimited", resources: blank, want: "a=5 b=1000000000000000"},
		{flags: "blank=0", resources: "id\na\n", want: "a=1"},
		{resources: "id,capacity\na,Unlimited\n", want: "a=1000000000000000"},
		{flags: "terms", resources: "id,capacity\na,322.58064516129031\n", want: "a=322.580645161"},
	})
	many := linesOf("id,capacity\na,5\n", 1078, func(i int) string { return fmt.Sprint(i, ",\n") })
	catalog, err := Reader{Terms: engine.TermsIgnored, Flags: Flags{BlankCapacity: "unlimited"}}.Resources(save(t, many))
	if err != nil || catalog.Resource(1078).Capacity != engine.Unlimited {
		t.Errorf("many unlimited resources: %v", err)
	}
}

func TestStatus(t *testing.T) {
	const closed = `not active has the capacity 0: "b"`
	checkReadings(t, []reading{
		{resources: "id,capacity,Status\na,5,ACTIVE\nb,5,PAUSED\nc,5,\n", want: "a=5 b=0 c=5", says: closed},
		{resources: `[{"id":"a","status":true},{"id":"b","status":false}]`, want: "a=1 b=0", says: closed},
		{flags: ":status=paused", resources: "id,paused\na,no\nb,yes\n", want: "a=1 b=0", says: closed},
		{flags: ":status=is_active", resources: "id,is_active\na,1\nb,0\n", want: "a=1 b=0", says: closed},
		{resources: "id,status\na,gold\n", want: "error: --column status="},
		{flags: ":status=", resources: "id,capacity,status\na,5,paused\n", want: "a=5", says: `ignored: "status"`},
		{resources: "id,capacity,effective_status\na,5,ACTIVE\nb,5,CAMPAIGN_PAUSED\n", want: "error: --column status=effective_status"},
		{resources: `{"id":"a","enabled":false}`, want: "error: --column status=enabled"},
		{resources: "id,capacity,state,active\na,5,TX,true\n", want: "a=5", says: "ignored"},
	})
}

func TestColumnsThatWereMeantAsFields(t *testing.T) {
	const flight = "id,capacity,start_time,End Date\na,5,2026-03-01,2026-03-02\n"
	checkReadings(t, []reading{
		{flags: "detect", resources: flight, want: "error: give --column start=start_time --column end='End Date' if that is it"},
		{flags: "detect :resources.start= :resources.end=", resources: flight, want: "a=5", says: "ignored"},
		{resources: flight, want: "a=5", says: "ignored"}, // under --no-terms
		{flags: "terms", resources: `{"id":"a","capacity":5,"validUntil":"2026-03-02"}`, want: "error: --column end=validuntil"},
		{flags: "detect", resources: "id,capacity,targeing\na,5,age >= 18\n", want: "error: --column targeting=targeing"},
		{flags: "detect", resources: "id,capacity,rule\na,5,'golf' in likes\n", want: "error: --column targeting=rule"},
		{flags: "detect", resources: "id,capacity,stars,marketing,start_time,target\na,5,4,yes,09:00,300\n", want: "a=5", says: "ignored"},
		{flags: "terms", arrivals: "id,eligble\n1,a\n", want: "error: --column eligible=eligble"},
		{flags: "terms", resources: "id\na\n", forecast: "resources,count\na,2\n", want: "error: --column eligible=resources"},
		{arrivals: "id,eligible,type\n1,a,order\n1,,release\n", want: "error: --column kind=type"},
		{flags: "detect", arrivals: "id,eligible,szie\n1,a,10\n", want: "error: --column size=szie"},

		{flags: "ignore=Parent", resources: "id,capacity,parent\nb,5,a\n", want: "b=5"},
		{flags: "ignore=caps", resources: `{"id":"a","capacity":5,"caps":"1 per page"}`, want: "a=5", says: "set aside"},
		{flags: ":capacity=total", resources: "id,total\na,700\n", want: "a=700"},
	})
}

func TestALogWithoutIDs(t *testing.T) {
	type visit struct{ Eligible string }
	const numbered = "each row is an arrival, known by its number"
	checkReadings(t, []reading{
		{arrivals: "Orders\neligible\na|b\na|b\n", want: "{1,[a,b]} {2,[a,b]}", says: numbered},
		{arrivals: zipped("resource\na\na\n"), want: "{1,[a]} {2,[a]}", says: numbered},
		{arrivals: parquetOf([]visit{{"a"}, {"b"}}), want: "{1,[a]} {2,[b]}", says: numbered},
		{arrivals: workbookOf("x", [][]any{{"eligible"}, {"a"}}), want: "{1,[a]}", says: numbered},
		{arrivals: `[{"eligible":["a"]},{"eligible":["a"]}]`, want: "{1,[a]} {2,[a]}", says: numbered},
		{flags: "detect", arrivals: "size,user_id\n2,7\n", want: "{1,size:2,attributes:{user_id:7}}", says: numbered},
		{flags: "terms :time=at", arrivals: "at,os\n2026-03-02,13\n", want: "{1,attributes:{os:13},time:2026-03-02T00:00:00Z}", says: numbered},
		{flags: "terms :arrivals.id=", arrivals: "os\n13\n", want: "{1,attributes:{os:13}}", says: "attributes"},
		{flags: "terms", arrivals: "os\n13\n", want: "error: --column arrivals.id= to number the rows"},
		{arrivals: "order_id,resource\no1,a\no1,b\n", want: "error: --column id=order_id"},
		{flags: ":id=ordr", arrivals: "order,eligible\no1,a\n", want: "error: no header row"},
		{arrivals: "eligible,kind\na,\n,release\n", want: "error: a release needs the id"},
		{arrivals: `[{"eligible":["a"]},{"id":1,"eligible":["a"]}]`, want: "error: id is missing"},
		{flags: "terms", arrivals: `{"payload":{"id":1}}`, want: "error: id is missing"},
	})
}

func TestRowsThatAreNoData(t *testing.T) {
	const fence = "```"
	checkReadings(t, []reading{
		{flags: "terms", arrivals: "id,size\n1,2\n2,3\nTotal,5\n", want: `error: line 4: "Total" is the sum of other rows`},
		{arrivals: "id,eligible\nGrand Total,2\n1,a\n", want: `error: line 2: "Grand Total" is the sum`},
		{flags: "terms", arrivals: "city,size\nRome,2\nTOTAL:,2\n", want: `error: "TOTAL:" is the sum`},
		{arrivals: "id,eligible,time\ntotal,a,2026-03-02\n", want: "{total,[a],time:2026-03-02T00:00:00Z}"},
		{flags: "terms", resources: "id\na\n", forecast: "city,count\nRome,2\nOslo,3\nTotal,5\n", want: `error: "Total" is the sum`},
		{resources: "id,capacity\na,1\nb,2\nSubtotal,3\nc,9\n", want: `error: line 4: "Subtotal" is the sum`},
		{resources: "id,capacity\nx,10\ny,5\nNorth Total,15\nz,4\nw,3\nSouth Total,7\n", want: `error: line 4: "North Total" is the sum of the rows above`},
		{resources: "id,capacity\nx,10\nNorth Total,10\nz,4\nw,3\nSouth Total,7\n", want: `error: line 6: "South Total" is the sum`},
		{resources: "id,capacity\nx,10\nAll Saints,5\nAll regions,15\n", want: `error: line 4: "All regions" is the sum`},
		{resources: "id,capacity\nx,5\nAll Saints,5\nGas Total,3\n", want: "x=5 All Saints=5 Gas Total=3"},
		{resources: "id,capacity\nTotal,3\na,1\nb,2\n", want: `error: line 2: "Total" is the sum of other rows`},
		{resources: "id,capacity\na,1\nb,2\nTotal,7\n", want: "error: looks like a row of totals"},
		{resources: "id,capacity\nShell,4\nTotal,7\nBP,2\n", want: "Shell=4 Total=7 BP=2", says: "warning: line 3 is read as a resource"},
		{flags: "terms", arrivals: fence + "csv\nid,size\n1,2\n" + fence + "\n", want: "{1,size:2}", says: "line 4: a closing code fence is skipped"},
		{resources: fence + "\nid\na\n" + fence + "\nAnything else?\n", want: "error: line 5: text follows the closing code fence"},
		{arrivals: "| id | eligible |\n|---|:---:|\n| 1 | a |\n", want: "{1,[a]}"},
		{arrivals: " id | eligible\n----+---------\n 1 | a\n(1 row)\n", want: "{1,[a]}"},
		{flags: "terms", arrivals: "id,size\n1,2\nExported by Ann\n", want: "error: looks like a remark"},
	})
}
