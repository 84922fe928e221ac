# Specs, and steps from a `previous` one, with what the API server and the operator must each say of them.
# `says` is expected of both unless `operator` is given. An entry with neither must be accepted by both.
# `capacity` is what the status says that the claims hold.
- {case: an empty spec, spec: {}}
- {case: turning WORM on, previous: {}, spec: {worm: {}}}
- {case: changing the default retention, previous: {worm: {defaultRetention: {years: 1}}}, spec: {worm: {}}}
- {case: suspending versioning, previous: {versioning: Enabled}, spec: {versioning: Suspended}}
- {case: leaving versioning to WORM, previous: {versioning: Enabled, worm: {}}, spec: {worm: {}}}
- {case: growing from the default, previous: {}, spec: {storage: {size: 11Gi}}}
- {case: the same size in other units, previous: {storage: {size: 1Gi}}, spec: {storage: {size: 1024Mi}}}
- case: taking back a size that the volume never reached
  previous: {storage: {size: 500Ti}}
  capacity: {main: 10Gi}
  spec: {storage: {size: 500Gi}}
- case: correcting the size of a tier that never got a volume
  previous: {storage: {tiers: {warm: {size: 500Ti}}}}
  capacity: {main: 10Gi, warm: "0"}
  spec: {storage: {tiers: {warm: {size: 1Gi}}}}
- {case: adding a small tier, previous: {}, spec: {storage: {tiers: {cold: {size: 1Gi}}}}}
- {case: correcting a class, previous: {storage: {storageClassName: fats}}, spec: {storage: {storageClassName: fast}}}
- {case: scaling out, previous: {}, spec: {replicas: 3, postgres: {secretName: db}}}
- {case: stopping, previous: {}, spec: {replicas: 0}}
- {case: limits as numbers or text, spec: {limits: {maxObjectSize: 1048576, quota: 1.5Ti}}}
- {case: the longest name, name: a23456789012345678901234567890123456789012345678, spec: {}}

- case: removing WORM
  previous: {versioning: Enabled, worm: {}}
  spec: {versioning: Enabled}
  says: WORM cannot be removed
- case: disabling versioning
  previous: {versioning: Enabled}
  spec: {versioning: Disabled}
  says: cannot return to Disabled
- case: disabling versioning by omission
  previous: {versioning: Suspended}
  spec: {}
  says: cannot return to Disabled
- case: suspending versioning under WORM
  previous: {worm: {}}
  spec: {worm: {}, versioning: Suspended}
  says: worm needs versioning
- case: WORM without versioning
  spec: {worm: {}, versioning: Disabled}
  says: worm needs versioning
- case: days and years
  spec: {worm: {defaultRetention: {days: 1, years: 1}}}
  says: days or years, not both
- case: neither days nor years
  spec: {worm: {defaultRetention: {mode: GOVERNANCE}}}
  says: days or years, not both
- case: no days
  spec: {worm: {defaultRetention: {days: 0}}}
  says: days in body should be greater than or equal to 1
  operator: "spec.worm.defaultRetention.days: give 1 to 36500"
- case: too many years
  spec: {worm: {defaultRetention: {years: 101}}}
  says: years in body should be less than or equal to 100
  operator: "spec.worm.defaultRetention.years: give 1 to 100"
- {case: a default retention at the maximum, spec: {worm: {defaultRetention: {days: 365}, maxRetention: {years: 1}}}}
- case: a default retention above the maximum
  spec: {worm: {defaultRetention: {days: 366}, maxRetention: {years: 1}}}
  says: defaultRetention is longer than maxRetention
- case: a maximum of no period
  spec: {worm: {defaultRetention: {days: 1}, maxRetention: {}}}
  says: days or years, not both
- case: too long a maximum
  spec: {worm: {maxRetention: {days: 36501}}}
  says: days in body should be less than or equal to 36500
  operator: "spec.worm.maxRetention.days: give 1 to 36500"
- {case: a drop box, spec: {blockPublicAcls: true, acl: public-read-write, defaults: {acl: bucket-owner-read}}}
- {case: public ACLs that are not blocked, spec: {blockPublicAcls: false, defaults: {acl: public-read}}}
- case: a public default ACL that is blocked
  spec: {blockPublicAcls: true, defaults: {acl: authenticated-read}}
  says: defaults.acl would make uploads public
- case: a delivered ACL that is blocked
  spec: {blockPublicAcls: true, acl: public-read-delivered}
  says: a -delivered acl would make uploads public

- case: shrinking
  previous: {storage: {size: 2Gi}}
  spec: {storage: {size: 2G}}
  says: "spec.storage.size: a volume cannot shrink"
- case: shrinking below what the volume has
  previous: {storage: {size: 500Ti}}
  capacity: {main: 10Gi}
  spec: {storage: {size: 9Gi}}
  says: "spec.storage.size: a volume cannot shrink"
- case: shrinking from the default
  previous: {}
  spec: {storage: {size: 9Gi}}
  says: "spec.storage.size: a volume cannot shrink"
- case: shrinking to the default
  previous: {storage: {size: 20Gi}}
  spec: {}
  says: "spec.storage.size: a volume cannot shrink"
- case: shrinking a tier
  previous: {storage: {tiers: {warm: {size: 1Ti}}}}
  spec: {storage: {tiers: {warm: {size: 900Gi}}}}
  says: "spec.storage.tiers.warm.size: a volume cannot shrink"
- case: removing a tier
  previous: {storage: {tiers: {cold: {}}}}
  spec: {}
  says: "spec.storage.tiers.cold: a tier cannot be removed"
- case: a size of nothing
  spec: {storage: {size: 0Gi}}
  says: give a size above zero
- case: a size in unknown units
  spec: {limits: {quota: 10GB}}
  says: spec.limits.quota in body should match
  operator: '"10GB" is not a size'
- case: sizing an existing claim
  spec: {storage: {existingClaim: mine, size: 1Gi}}
  says: an existing claim has its own size
- case: deleting an existing claim
  spec: {storage: {reclaimPolicy: Delete, tiers: {warm: {existingClaim: mine}}}}
  says: an existing claim is never deleted
- case: replicas without PostgreSQL
  spec: {replicas: 2}
  says: more than one replica needs a shared catalog; set postgres

- {case: a short name, name: ab, spec: {}, says: use 3 to 48}
- {case: a long name, name: a234567890123456789012345678901234567890123456789, spec: {}, says: use 3 to 48}
- {case: a name with a dot, name: my.photos, spec: {}, says: use 3 to 48}
- {case: a name that begins with a digit, name: 1photos, spec: {}, says: beginning with a letter}
- case: a reserved key name
  spec: {accessKeys: [{name: master-keys, role: Read}]}
  says: name the bucket's own Secrets
- case: a key name in capitals
  spec: {accessKeys: [{name: Web, role: Read}]}
  says: spec.accessKeys[0].name in body should match
  operator: "spec.accessKeys[0].name: use up to 63"
- case: two keys of one name
  spec: {accessKeys: [{name: web, role: Read}, {name: web, role: Upload}]}
  says: "spec.accessKeys[1]: Duplicate value"
  operator: "spec.accessKeys[1].name: give each key its own name"
- case: an account with a slash
  spec: {accessKeys: [{name: web, role: Read, account: a/b}]}
  says: spec.accessKeys[0].account in body should match
  operator: "spec.accessKeys[0].account: use 1 to 128"
- case: an unknown role
  spec: {accessKeys: [{name: web, role: Root}]}
  says: 'Unsupported value: "Root"'
  operator: unknown variant `Root`
- case: an unknown versioning state
  spec: {versioning: enabled}
  says: 'Unsupported value: "enabled"'
  operator: unknown variant `enabled`
- case: an unknown storage class
  spec: {defaults: {storageClass: GLACIER}}
  says: 'Unsupported value: "GLACIER"'
  operator: unknown variant `GLACIER`
- case: an object's ACL on the bucket
  spec: {acl: bucket-owner-read}
  says: the bucket-owner ACLs are for objects
- case: proxies in every spelling
  spec: {trustedProxies: [10.42.0.0/16, 192.0.2.255, 0.0.0.0/0, "::1", "FD00::/8", "::/0", "::ffff:10.0.0.0/104"]}
- {case: a proxy by name, spec: {trustedProxies: [ingress.example.com]}, says: write an IP address or a CIDR}
- {case: a proxy with a port, spec: {trustedProxies: ["10.0.0.1:80"]}, says: write an IP address or a CIDR}
- {case: a byte of 256, spec: {trustedProxies: [10.0.0.256]}, says: write an IP address or a CIDR}
- {case: a byte that may be octal, spec: {trustedProxies: [010.0.0.0/8]}, says: write an IP address or a CIDR}
- {case: too long a prefix, spec: {trustedProxies: [10.0.0.0/33]}, says: write an IP address or a CIDR}
- {case: too long a prefix of IPv6, spec: {trustedProxies: ["fd00::/129"]}, says: write an IP address or a CIDR}
- {case: a slip that a pattern misses, spec: {trustedProxies: ["1::2::3"]}, operator: write an IP address or a CIDR}
- {case: a host with its mask, spec: {trustedProxies: [10.0.0.5/8]}, operator: "spec.trustedProxies[0]: '10.0.0.5/8' is ambiguous"}
- case: an origin with a path
  spec: {cors: [{allowedOrigins: ["https://shop.example.com/"], allowedMethods: [PUT]}]}
  says: remove the final /
- case: an origin with two wildcards
  spec: {cors: [{allowedOrigins: ["https://*.*.com"], allowedMethods: [PUT]}]}
  says: at most one *
- case: a receiver with a password
  spec: {notifications: [{name: hook, url: "https://user:password@example.com/"}]}
  says: no spaces, user name or password

- case: a backup, and a restore of a past moment from another
  spec:
    backup: {endpoint: "https://obs.example.com", virtualHosted: true, bucket: backups, prefix: new/, secretName: backup}
    restore:
      from: {endpoint: "http://10.0.0.1:9000/", bucket: backups, secretName: backup}
      at: "2026-12-01T10:00:00.5+01:00"
- case: a backup's bucket in its endpoint
  spec: {backup: {endpoint: "https://obs.example.com/backups", bucket: backups, secretName: backup}}
  says: without a bucket or a path
- case: a backup that is kept for no day
  spec: {backup: {endpoint: "https://obs.example.com", bucket: backups, secretName: backup, keepDays: 0}}
  says: keepDays
- case: a restore from nowhere
  spec: {restore: {at: "2026-12-01T09:00:00Z"}}
  says: name the backup to restore
- case: a moment without its offset
  spec:
    backup: {endpoint: "https://obs.example.com", bucket: backups, secretName: backup}
    restore: {at: "2026-12-01T09:00:00"}
  says: a time with its offset

- case: public prefixes, a policy, rules and a website
  spec:
    publicRead: [avatars/, ""]
    blockPublicAcls: true
    policy: |
      {"Statement": [{"Effect": "Deny", "Principal": "*", "Action": "DeleteObject", "Resource": "photos/*"}]}
    lifecycle:
      - {name: tidy, prefix: tmp/, expireDays: 30, noncurrent: {expireDays: 7, keep: 3}, transitions: [{days: 10, storageClass: WARM}]}
      - {name: dated, tags: {a: b}, largerThan: 1Mi, smallerThan: 2000000, expireChangedBefore: "2027-01-31"}
      - {name: ends, abortUploadDays: 1, expireLoneMarkers: true}
    website: {index: index.html, error: 404.html, routingRules: [{prefix: a/, replacePrefix: "", status: 302}]}
- {case: a public prefix with a wildcard, spec: {publicRead: [avatars/*]}, says: no / before it and no *}
- {case: a policy in YAML, spec: {policy: "Statement: []"}, says: a JSON object, operator: "spec.policy: it is not JSON"}
- case: a policy for another bucket
  spec: {policy: '{"Statement": {"Effect": "Deny", "Principal": "*", "Action": "*", "Resource": "fotos/*"}}'}
  operator: "spec.policy.Statement[0].Resource[0]: it names nothing in this bucket"
- {case: a rule that does nothing, spec: {lifecycle: [{name: a, prefix: tmp/}]}, says: say what the rule does}
- case: two rules of one name
  spec: {lifecycle: [{name: a, expireDays: 1}, {name: a, expireDays: 2}]}
  says: Duplicate value
  operator: "spec.lifecycle[1].name"
- {case: expiry after no days, spec: {lifecycle: [{name: a, expireDays: 0}]}, says: "spec.lifecycle[0].expireDays"}
- {case: keeping none, spec: {lifecycle: [{name: a, noncurrent: {keep: 0}}]}, says: "spec.lifecycle[0].noncurrent.keep"}
- {case: an empty noncurrent, spec: {lifecycle: [{name: a, noncurrent: {}}]}, says: "give expireDays, keep or transitions"}
- {case: two expiries, spec: {lifecycle: [{name: a, expireDays: 1, expireDate: "2027-01-31"}]}, says: give only one of}
- case: a transition without a time
  spec: {lifecycle: [{name: a, transitions: [{storageClass: COLD}]}]}
  says: give exactly one of days, date
- case: a transition to STANDARD
  spec: {lifecycle: [{name: a, transitions: [{days: 1, storageClass: STANDARD}]}]}
  says: only to WARM or COLD
- case: a transition after the expiry
  spec: {lifecycle: [{name: a, expireDays: 5, transitions: [{days: 9, storageClass: COLD}]}]}
  operator: "spec.lifecycle[0].transitions[0].days: the object has expired by then"
- {case: uploads by tag, spec: {lifecycle: [{name: a, tags: {a: b}, abortUploadDays: 1}]}, says: have no tags or size}
- {case: an index in a folder, spec: {website: {index: site/index.html}}, says: with no /}
- {case: a host with a scheme, spec: {website: {redirectAllTo: {host: "https://a.example"}}}, says: no scheme or path}
- {case: pages that are never served, spec: {website: {index: a, redirectAllTo: {host: a}}}, says: no page is served}
- {case: a route to nowhere, spec: {website: {routingRules: [{prefix: a/}]}}, says: say where it leads}
- case: both kinds of identity
  spec:
    identities:
      - {name: thumbs, serviceAccount: {name: thumbs, namespace: media}, role: ReadWrite}
      - {name: users, oidc: {issuer: "https://id.example.com/a/", audience: shop}, role: Upload, prefix: "${org}/u-${sub}/"}
- {case: an identity that is nobody, spec: {identities: [{name: a, role: Read}]}, says: exactly one of serviceAccount or oidc}
- case: a claim that another can continue
  spec: {identities: [{name: a, serviceAccount: {name: a}, role: Read, prefix: "users/${sub}"}]}
  says: with a / after it
- case: a claim without its braces
  spec: {identities: [{name: a, serviceAccount: {name: a}, role: Read, prefix: "users/$sub/"}]}
  says: with a / after it
- case: a claim without its dollar
  spec: {identities: [{name: a, serviceAccount: {name: a}, role: Read, prefix: "users/{sub}/"}]}
  says: with a / after it
- case: a claim that a shell has expanded
  spec: {identities: [{name: a, serviceAccount: {name: a}, role: Read, prefix: "users//"}]}
  says: with a / after it
- case: an identity's prefix with a wildcard
  spec: {identities: [{name: a, serviceAccount: {name: a}, role: Read, prefix: "users/*"}]}
  says: and no *
- case: an issuer that is no URL
  spec: {identities: [{name: a, oidc: {issuer: id.example.com, audience: shop}, role: Read}]}
  says: exactly as in the `iss`
- case: an identity with the name of the owner's key
  spec: {identities: [{name: credentials, serviceAccount: {name: a}, role: Read}]}
  says: an access key has this name
- case: an identity with the name of a key
  spec: {accessKeys: [{name: a, role: Read}], identities: [{name: a, serviceAccount: {name: a}, role: Read}]}
  operator: "spec.identities[0].name: an access key has this name"
- {case: a transit key, spec: {encryption: {transit: {address: "https://bao.svc:8200", key: a, role: a}}}}
- {case: encryption with no source of keys, spec: {encryption: {}}, says: give keysSecretName or transit}
- {case: transit without a role, spec: {encryption: {transit: {address: "https://bao.svc", key: a}}}, says: give the role}
- case: a KMS's address with a path
  spec: {encryption: {transit: {address: "https://bao.svc/v1", key: a, role: a}}}
  says: without a path
- case: a bucket for strangers
  spec:
    limits: {verifyContentType: true}
    scan: {clamd: "clamav.security.svc:3310", maxSize: 100Mi}
    callbacks: {allowedUrls: ["http://api.shop.svc/uploaded?from=bucket"]}
- case: a callback's secret that is missing
  spec: {callbacks: {allowedUrls: ["http://api/"], secretName: hook}}
  operator: "spec.callbacks.secretName: Secret hook does not exist"
- {case: a scanner without its port, spec: {scan: {clamd: clamav}}, says: write a host and a port}
- {case: a scanner as a URL, spec: {scan: {clamd: "tcp://clamav:3310"}}, says: write a host and a port}
- case: more than clamd can scan
  spec: {scan: {clamd: "clamav:3310", maxSize: 2Gi}}
  operator: "spec.scan.maxSize: give 1 byte to 2047Mi"
- {case: a callback's URL as a pattern, spec: {callbacks: {allowedUrls: ["http://api/*"]}}, says: give a whole}
- {case: a callback's URL with a user, spec: {callbacks: {allowedUrls: ["http://a@api/"]}}, says: give a whole}

- {case: a gateway, spec: {gateway: {host: up.example.com, parentRefs: [{name: public, namespace: gateways, port: 443}]}}}
- {case: a load balancer, spec: {service: {type: LoadBalancer, annotations: {a: b}}, externalUrl: "http://192.0.2.1:8080/"}}
- {case: an outside URL with a path, spec: {externalUrl: "https://up.example.com/photos"}, says: but no path}
- {case: an outside URL without a scheme, spec: {externalUrl: up.example.com}, says: "give http:// or https://"}
- {case: growing by itself, spec: {storage: {autoGrow: {upTo: 10Gi}, tiers: {cold: {size: 1Gi, autoGrow: {upTo: 2G}}}}}}
- {case: a bound below the default size, spec: {storage: {autoGrow: {upTo: 10G}}}, says: upTo is below size}
- case: a bound below a tier's size
  spec: {storage: {tiers: {warm: {size: 1Ti, autoGrow: {upTo: 500Gi}}}}}
  says: upTo is below size
- {case: growing an existing claim, spec: {storage: {existingClaim: mine, autoGrow: {upTo: 1Ti}}}, says: never resized}
