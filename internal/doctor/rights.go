package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"go.mongodb.org/mongo-driver/v2/bson"
)

// rights are MongoDB's privilege actions that Spoor needs on each tenant's database.
var rights = []struct{ action, purpose string }{
	{"find", "reading"},
	{"insert", "storing"},
	{"update", "sealing and corrections"},
	{"remove", "purging"},
	{"listIndexes", "starting"},
	{"createIndex", "starting"},
	{migrationRight, "migrating"},
}

const migrationRight = "dropIndex"

type privilege struct {
	Resource struct {
		Database   *string `bson:"db"`
		Collection *string `bson:"collection"`
		Any        bool    `bson:"anyResource"`
	} `bson:"resource"`
	Actions []string `bson:"actions"`
}

// allows follows MongoDB's resource documents, in which an empty name stands for any.
func (p privilege) allows(action, database, collection string) bool {
	fits := func(granted *string, name string) bool { return granted != nil && (*granted == "" || *granted == name) }
	return (p.Resource.Any || (fits(p.Resource.Database, database) && fits(p.Resource.Collection, collection))) &&
		(slices.Contains(p.Actions, action) || slices.Contains(p.Actions, "anyAction"))
}

func lacks(privileges []privilege, action, database string) bool {
	return slices.ContainsFunc([]string{"entries", "versions", "segments", "notes", "values"}, func(collection string) bool {
		return !slices.ContainsFunc(privileges, func(p privilege) bool { return p.allows(action, database, collection) })
	})
}

func (d *deployment) checkRights(ctx context.Context, tenants, outdated []string) {
	var databases []string
	for _, tenant := range tenants {
		databases = append(databases, d.store.Database(tenant))
	}
	defer func() {
		_, _ = fmt.Fprintf(d.Output, "      the role for Spoor's user, to paste into mongosh:\n%s", role(databases, d.shards))
	}()
	var status struct {
		Info struct {
			Users      []bson.D    `bson:"authenticatedUsers"`
			Privileges []privilege `bson:"authenticatedUserPrivileges"`
		} `bson:"authInfo"`
	}
	const advice = "give Spoor's user the role below"
	if err := d.run(ctx, "admin", bson.D{{Key: "connectionStatus", Value: 1}, {Key: "showPrivileges", Value: true}}, &status); err != nil {
		d.fail("rights", err.Error(), advice)
		return
	} else if len(status.Info.Users) == 0 {
		d.warn("rights", "the URI names no user, so either anyone who reaches MongoDB can read the log, or Spoor cannot", "turn on authentication, and "+advice)
		return
	}
	for _, right := range rights {
		name := "right " + right.action
		switch without := slices.DeleteFunc(slices.Clone(databases), func(database string) bool { return !lacks(status.Info.Privileges, right.action, database) }); {
		case len(without) == 0:
			d.pass(name, "granted")
		case right.action == migrationRight && len(outdated) == 0:
			d.skip(name, "not granted, and needed only to migrate a log")
		default:
			d.fail(name, fmt.Sprintf("not granted on %s, and needed for %s", strings.Join(without, ", "), right.purpose), advice)
		}
	}
}

// role lists every database, as MongoDB's roles have no pattern for a name.
func role(databases []string, shards bool) string {
	var actions []string
	for _, right := range rights {
		actions = append(actions, `"`+right.action+`"`)
	}
	var text strings.Builder
	text.WriteString(`db.getSiblingDB("admin").createRole({role: "spoor", roles: [], privileges: [` + "\n")
	for _, database := range databases {
		fmt.Fprintf(&text, "  {resource: {db: %q, collection: \"\"}, actions: [%s]},\n", database, strings.Join(actions, ", "))
	}
	if shards {
		text.WriteString(`  {resource: {db: "config", collection: "collections"}, actions: ["find"]},` + "\n")
	}
	return text.String() + "]})\n"
}
