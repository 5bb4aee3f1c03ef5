package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/store/mongo"
)

func (d *deployment) checkPlans(ctx context.Context, tenant string, shapes []mongo.Shape) {
	name := "query plans of " + tenant
	if d.ferretDB {
		d.skip(name, "FerretDB's explain shows none of MongoDB's stages")
		return
	}
	good := 0
	for _, shape := range shapes {
		var reply bson.Raw
		if err := d.run(ctx, d.store.Database(tenant), bson.D{{Key: "explain", Value: shape.Command}, {Key: "verbosity", Value: "queryPlanner"}}, &reply); err != nil {
			d.fail(name, shape.Name+": "+err.Error(), "mend the indexes and rights first")
			return
		}
		const advice = "remove any index filter or query setting on this database; if there is none, report this line with the server's version"
		p := readPlan(reply)
		if err := p.fault(shape.Index); err != nil {
			d.fail(name, shape.Name+": "+err.Error(), advice)
		} else if shape.Covered && slices.Contains(p.stages, "FETCH") {
			d.warn(name, shape.Name+": reads documents where the index would do", advice)
		} else {
			good++
		}
	}
	if good > 0 {
		d.pass(name, fmt.Sprintf("%d of %d query shapes walk their index in order", good, len(shapes)))
	}
}

// plan is what the winning plans in an answer of explain do, on all shards together.
type plan struct{ stages, indexes []string }

// readPlan looks for winningPlan at any depth, as its place differs between a find and
// an aggregation, between the query engines, and between one server and shards.
func readPlan(reply bson.Raw) (p plan) {
	p.read(reply, false)
	return p
}

func (p *plan) read(document []byte, winning bool) {
	elements, _ := bson.Raw(document).Elements()
	for _, element := range elements {
		key, value := element.Key(), element.Value()
		text, isText := value.StringValueOK()
		switch {
		case key == "rejectedPlans":
		case key == "$sort":
			p.stages = append(p.stages, "SORT")
		case value.Type == bson.TypeEmbeddedDocument || value.Type == bson.TypeArray:
			p.read(value.Value, winning || key == "winningPlan")
		case winning && isText && key == "stage":
			p.stages = append(p.stages, text)
		case winning && isText && key == "indexName":
			p.indexes = append(p.indexes, text)
		}
	}
}

// fault tells why the plan would not do for a large log. SORT_MERGE and SHARD_MERGE_SORT
// join streams that are in order already, and EOF reads an empty collection.
func (p plan) fault(index string) error {
	others := slices.DeleteFunc(slices.Clone(p.indexes), func(name string) bool { return name == index })
	switch {
	case len(p.stages) == 0:
		return errors.New("explain shows no plan")
	case slices.Contains(p.stages, "COLLSCAN"):
		return errors.New("scans the whole collection (COLLSCAN)")
	case slices.Contains(p.stages, "SORT"):
		return errors.New("has a blocking sort (SORT)")
	case len(others) > 0:
		return fmt.Errorf("uses the index %s, and not %s", strings.Join(slices.Compact(others), ", "), index)
	}
	return nil
}
