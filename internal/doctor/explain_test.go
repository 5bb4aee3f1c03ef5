package doctor

import (
	"fmt"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	. "spoor/internal/test/testenv"
)

// The plans are written from the manual's page "Explain Results", and not taken from a server.
func TestPlansAreRead(t *testing.T) {
	t.Parallel()
	const scan = `{"stage":"IXSCAN","indexName":"by_start","keyPattern":{"start":1,"_id":1},"direction":"forward"}`
	const collectionScan = `{"stage":"COLLSCAN","filter":{"secrecy":{"$eq":0}},"direction":"forward"}`
	over := func(stage, input string) string { return `{"stage":"` + stage + `","inputStage":` + input + `}` }
	walk, sorted := over("LIMIT", over("FETCH", scan)), over("FETCH", over("SORT", scan))
	planner := func(winner, rejected string) string {
		return `{"queryPlanner":{"namespace":"spoor_dev.entries","parsedQuery":{"stage":"SORT"},"winningPlan":` + winner + `,"rejectedPlans":[` + rejected + `]}}`
	}
	shards := func(first, second, rejected string) string {
		return planner(`{"stage":"SHARD_MERGE_SORT","shards":[{"shardName":"a","winningPlan":`+over("SHARDING_FILTER", first)+`,"rejectedPlans":[`+rejected+`]},`+
			`{"shardName":"b","winningPlan":`+second+`,"rejectedPlans":[]}]}`, "")
	}
	pipeline := func(winner, next string) string {
		return `{"stages":[{"$cursor":` + planner(winner, "") + `},` + next + `]}`
	}
	const group = `{"$group":{"_id":{"$const":false},"n":{"$sum":{"$const":1}}}}`
	for name, c := range map[string]struct{ reply, fault string }{
		"a walk":                            {planner(walk, ""), ""},
		"a walk beside rejected plans":      {planner(walk, sorted+","+collectionScan), ""},
		"merged scans of several keys":      {planner(over("FETCH", `{"stage":"SORT_MERGE","inputStages":[`+scan+`,`+scan+`]}`), ""), ""},
		"an empty collection":               {planner(`{"stage":"EOF"}`, ""), ""},
		"a collection scan":                 {planner(collectionScan, walk), "COLLSCAN"},
		"a scan in one branch":              {planner(`{"stage":"OR","inputStages":[`+scan+`,`+collectionScan+`]}`, ""), "COLLSCAN"},
		"a blocking sort":                   {planner(sorted, ""), "blocking sort"},
		"another index":                     {planner(`{"stage":"IXSCAN","indexName":"mine"}`, ""), "the index mine"},
		"the slot-based engine":             {planner(`{"queryPlan":`+walk+`,"slotBasedPlan":{"stages":"[2] nlj"}}`, ""), ""},
		"a sort in the slot-based engine":   {planner(`{"queryPlan":`+sorted+`,"slotBasedPlan":{"stages":"[2] sort"}}`, ""), "blocking sort"},
		"an aggregation":                    {pipeline(over("PROJECTION_COVERED", scan), group), ""},
		"an aggregation that scans":         {pipeline(collectionScan, group), "COLLSCAN"},
		"an aggregation that sorts":         {pipeline(scan, `{"$sort":{"sortKey":{"start":1}}}`), "blocking sort"},
		"shards that walk":                  {shards(walk, walk, sorted), ""},
		"one shard that scans":              {shards(walk, collectionScan, ""), "COLLSCAN"},
		"one shard that sorts":              {shards(sorted, walk, ""), "blocking sort"},
		"an aggregation on shards":          {`{"splitPipeline":{},"shards":{"a":` + pipeline(scan, group) + `,"b":` + planner(over("GROUP", scan), "") + `}}`, ""},
		"an aggregation that a shard scans": {`{"splitPipeline":{},"shards":{"a":` + pipeline(scan, group) + `,"b":` + pipeline(collectionScan, group) + `}}`, "COLLSCAN"},
		"an answer without a plan":          {`{"queryPlanner":{"Plan":["SCAN entries"]}}`, "no plan"},
	} {
		t.Run(name, func(t *testing.T) {
			var reply bson.Raw
			OK(t, bson.UnmarshalExtJSON([]byte(c.reply), false, &reply))
			if err := readPlan(reply).fault("by_start"); c.fault == "" {
				OK(t, err)
			} else {
				Contains(t, fmt.Sprint(err), c.fault)
			}
		})
	}
}
