# Generated from the Rust types by `make crd`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: uploadbuckets.stowage.dev
spec:
  group: stowage.dev
  names:
    kind: UploadBucket
    plural: uploadbuckets
    shortNames:
    - ub
    singular: uploadbucket
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.conditions[?(@.type=='Ready')].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=='Ready')].reason
      name: Reason
      type: string
    - jsonPath: .status.url
      name: URL
      type: string
    - jsonPath: .status.usage.objects
      name: Objects
      type: integer
    - jsonPath: .status.usage.bytes
      name: Bytes
      type: integer
    - jsonPath: .status.usage.freeBytes
      name: Free
      priority: 1
      type: integer
    - jsonPath: .status.credentialsSecret
      name: Secret
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: >-
          An upload endpoint on a persistent volume that speaks OBS and S3. Its name is
          the bucket's name.
        properties:
          spec:
            default:
              replicas: 1
            description: The bucket's settings and how it is deployed. Every field is optional.
            properties:
              accessKeys:
                description: Keys besides the owner's, which is in the Secret `<bucket>-credentials`.
                items:
                  properties:
                    account:
                      description: "The key's account. Omitted: `main`, the bucket's owner. Other accounts may do what is granted to them."
                      pattern: ^[-A-Za-z0-9_.@]{1,128}$
                      type: string
                    existingSecret:
                      description: >-
                        A Secret of yours with the entries `AWS_ACCESS_KEY_ID` and
                        `AWS_SECRET_ACCESS_KEY`. It is never written to.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      type: string
                    name:
                      description: >-
                        The key is generated in the Secret `<bucket>-<name>`, unless `existingSecret`
                        is given.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      x-kubernetes-validations:
                      - message: >-
                          credentials, config and master-keys name the bucket's own Secrets; choose
                          another name
                        rule: "!(self in [\"credentials\", \"config\", \"master-keys\"])"
                    prefix:
                      description: Confines the key to objects whose keys begin with this.
                      type: string
                    role:
                      description: >-
                        The most that the key may do. Upload can create objects, but not read, list or
                        delete them.
                      enum:
                      - Upload
                      - Read
                      - ReadWrite
                      - Admin
                      type: string
                  required:
                  - name
                  - role
                  type: object
                maxItems: 100
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              acl:
                description: "The bucket's canned ACL. Omitted: private."
                enum:
                - private
                - public-read
                - public-read-write
                - public-read-delivered
                - public-read-write-delivered
                - authenticated-read
                - bucket-owner-read
                - bucket-owner-full-control
                type: string
                x-kubernetes-validations:
                - message: the bucket-owner ACLs are for objects; set them in defaults.acl
                  rule: "!self.startsWith('bucket-owner-')"
              backup:
                description: >-
                  Copies every change to an S3 or OBS store within seconds. A bucket that starts
                  on empty volumes is restored from it, if it is there.
                properties:
                  bucket:
                    description: A bucket that exists in that store.
                    type: string
                  endpoint:
                    description: The URL of an S3 or OBS store, without a bucket.
                    maxLength: 300
                    type: string
                    x-kubernetes-validations:
                    - message: >-
                        write the URL of the store without a bucket or a path, such as
                        https://obs.example.com
                      rule: self.matches('^https?://[^/?#@ ]+/?$')
                  keepDays:
                    description: "How many days back any moment can be restored. Omitted: 30."
                    format: int64
                    maximum: 36500.0
                    minimum: 1.0
                    type: integer
                  prefix:
                    description: "A folder in it that no other UploadBucket uses. Omitted: the whole bucket."
                    type: string
                  region:
                    description: "The store's region. Omitted: us-east-1."
                    type: string
                  secretName:
                    description: "A Secret with `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY`, `passphrase`, and if needed `ca.crt`. Keep a copy outside the cluster: without the passphrase nothing can be restored."
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  virtualHosted:
                    description: >-
                      Puts the bucket's name before the endpoint's host, as OBS requires, and not
                      into the path.
                    type: boolean
                required:
                - bucket
                - endpoint
                - secretName
                type: object
              blockPublicAcls:
                description: >-
                  Refuses every upload and ACL call that would grant anything to everyone, or to
                  all accounts.
                type: boolean
              callbacks:
                description: >-
                  Lets a signed upload have one of these URLs called once it is stored, and get
                  that receiver's answer.
                properties:
                  allowedUrls:
                    description: The URLs that an upload may name, each in full.
                    items:
                      maxLength: 2048
                      type: string
                      x-kubernetes-validations:
                      - message: "give a whole http:// or https:// URL, with no *, #, ;, space, user name or password"
                        rule: self.matches('^https?://[^/?#@*; ]+([/?][^#*; ]*)?$')
                    maxItems: 100
                    minItems: 1
                    type: array
                  secretName:
                    description: "A Secret whose `secret` entry (`whsec_` and Base64) signs each callback. Omitted: they are not signed."
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - allowedUrls
                type: object
              console:
                description: >-
                  A web page for looking into the bucket with an access key. No route or load
                  balancer leads to it.
                properties:
                  enabled:
                    description: >-
                      Serves it on port 9002 of the pods and of the Service `<bucket>-s3`. A change
                      restarts the pods.
                    type: boolean
                required:
                - enabled
                type: object
              cors:
                description: >-
                  Which web pages may call the bucket from a browser. The first matching rule
                  wins.
                items:
                  properties:
                    allowedHeaders:
                      description: Request headers that a page may send, each with at most one `*`.
                      items:
                        type: string
                      type: array
                    allowedMethods:
                      description: The methods that those origins may use.
                      items:
                        enum:
                        - GET
                        - PUT
                        - HEAD
                        - POST
                        - DELETE
                        type: string
                      minItems: 1
                      type: array
                    allowedOrigins:
                      description: Origins such as `https://shop.example.com`, each with at most one `*`.
                      items:
                        maxLength: 300
                        minLength: 1
                        type: string
                        x-kubernetes-validations:
                        - message: an origin has no path; remove the final /
                          rule: "!self.endsWith('/')"
                        - message: use at most one *
                          rule: self.indexOf('*') == self.lastIndexOf('*')
                      maxItems: 100
                      minItems: 1
                      type: array
                    exposeHeaders:
                      description: Response headers that a page may read.
                      items:
                        type: string
                      type: array
                    id:
                      description: A label for the rule.
                      maxLength: 255
                      type: string
                    maxAgeSeconds:
                      description: "How long a browser may remember a preflight's answer. Omitted: 3000."
                      format: int64
                      maximum: 4294967295.0
                      minimum: 0.0
                      type: integer
                  required:
                  - allowedMethods
                  - allowedOrigins
                  type: object
                maxItems: 100
                type: array
              defaults:
                description: What an upload gets when it does not choose for itself.
                properties:
                  acl:
                    description: The canned ACL of new objects, anonymous uploads included.
                    enum:
                    - private
                    - public-read
                    - public-read-write
                    - public-read-delivered
                    - public-read-write-delivered
                    - authenticated-read
                    - bucket-owner-read
                    - bucket-owner-full-control
                    type: string
                  encryption:
                    description: Encrypts new objects under the active master key.
                    enum:
                    - kms
                    - AES256
                    type: string
                  expiresDays:
                    description: Removes new objects after this many days, unless they are under retention.
                    format: int64
                    maximum: 36500.0
                    minimum: 1.0
                    type: integer
                  storageClass:
                    description: "The storage class of new objects. Omitted: STANDARD."
                    enum:
                    - STANDARD
                    - WARM
                    - COLD
                    type: string
                type: object
              encryption:
                description: "The master keys of server-side encryption. Omitted: one is generated, in the Secret `<bucket>-master-keys`."
                properties:
                  keysSecretName:
                    description: >-
                      A Secret in which each entry is a key, 32 bytes in Base64. With several, the
                      entry `active` names the one for new objects.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  transit:
                    description: >-
                      Has a transit key of OpenBao or Vault wrap the master keys, so that no Secret
                      holds them. Adding it restarts the pods, which from then on start only while that
                      server answers.
                    properties:
                      address:
                        description: The URL of the OpenBao or Vault server.
                        maxLength: 300
                        type: string
                        x-kubernetes-validations:
                        - message: write the server's URL without a path, such as https://bao.security.svc:8200
                          rule: self.matches('^https?://[^/?#@ ]+/?$')
                      authMount:
                        description: "Where the login method is mounted. Omitted: `kubernetes`."
                        type: string
                      ca:
                        description: "The authorities that verify the server's certificate, in PEM. Omitted: the public ones."
                        type: string
                      key:
                        description: The transit key's name.
                        type: string
                      mount:
                        description: "Where its transit engine is mounted. Omitted: `transit`."
                        type: string
                      namespace:
                        description: "The namespace within that server. Omitted: its root."
                        type: string
                      role:
                        description: >-
                          The role to log in as. It must admit the ServiceAccount `<bucket>-transit`,
                          with the audience `vault`.
                        type: string
                    required:
                    - address
                    - key
                    type: object
                    x-kubernetes-validations:
                    - message: give the role that the pods log in as
                      rule: has(self.role)
                type: object
                x-kubernetes-validations:
                - message: give keysSecretName or transit, or leave encryption out
                  rule: has(self.keysSecretName) || has(self.transit)
              externalUrl:
                description: >-
                  The scheme, host and port under which outside clients reach the bucket, by a
                  route that someone else makes. It outranks the hosts of `gateway` and `ingress` in
                  the status and the Secrets.
                maxLength: 300
                type: string
                x-kubernetes-validations:
                - message: >-
                    give http:// or https://, a host and perhaps a port, but no path; the bucket's
                    name is added where it is needed
                  rule: self.matches('^https?://[^/?#@ ]+/?$')
              gateway:
                description: Publishes the bucket outside the cluster, by an HTTPRoute of the Gateway API.
                properties:
                  host:
                    description: >-
                      The public host name. If its first label is the bucket's name, keys begin at
                      `/`; otherwise at `/<bucket>/`. It is published with `https`, unless `externalUrl`
                      says otherwise.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  parentRefs:
                    description: The Gateways that are to serve it.
                    items:
                      properties:
                        group:
                          description: "That kind's API group. Omitted: `gateway.networking.k8s.io`."
                          type: string
                        kind:
                          description: "The parent's kind, such as `ListenerSet`. Omitted: `Gateway`."
                          type: string
                        name:
                          description: The Gateway's name.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                        namespace:
                          description: "Its namespace. Omitted: the bucket's."
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          type: string
                        port:
                          description: Only its listeners on this port.
                          format: int32
                          maximum: 65535.0
                          minimum: 1.0
                          type: integer
                        sectionName:
                          description: "One of its listeners. Omitted: all that fit the host."
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                      required:
                      - name
                      type: object
                    maxItems: 32
                    minItems: 1
                    type: array
                required:
                - host
                - parentRefs
                type: object
              identities:
                description: "Callers who need no key of their own: they trade a token for temporary credentials."
                items:
                  properties:
                    account:
                      description: "Its account. Omitted: `main`, the bucket's owner. Other accounts may do what is granted to them."
                      pattern: ^[-A-Za-z0-9_.@]{1,128}$
                      type: string
                    name:
                      description: The last segment of a `RoleArn`, and the user that a bucket policy knows it as.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                      type: string
                      x-kubernetes-validations:
                      - message: an access key has this name, and a policy could not tell the two apart
                        rule: self != 'credentials'
                    oidc:
                      description: Everyone who has a token of this OpenID Connect issuer, for this audience.
                      properties:
                        audience:
                          description: "What a token's `aud` must name: usually the application's client id."
                          maxLength: 1024
                          minLength: 1
                          type: string
                        ca:
                          description: "The authorities that verify the issuer's certificate, in PEM. Omitted: the public ones."
                          type: string
                        claims:
                          additionalProperties:
                            type: string
                          description: >-
                            Further claims that a token must have, with these values. A claim that is a
                            list must contain its value. Dots lead into nested ones.
                          type: object
                        issuer:
                          description: The `iss` of the tokens. Its signing keys are found by OpenID discovery.
                          maxLength: 1024
                          minLength: 1
                          type: string
                          x-kubernetes-validations:
                          - message: write the issuer's URL exactly as in the `iss` of its tokens
                            rule: self.matches('^https?://[^?#@ ]+$')
                        jwksUrl:
                          description: >-
                            Where the signing keys are, for an issuer that has no discovery or keeps them
                            on another host.
                          type: string
                        soleAudience:
                          description: >-
                            Refuses a token that names other audiences too, any of which could present it
                            here.
                          type: boolean
                      required:
                      - audience
                      - issuer
                      type: object
                    prefix:
                      description: >-
                        Confines it to objects whose keys begin with this. `${name}` stands for a claim
                        of the token, and needs a `/` after it, as in `users/${sub}/`.
                      maxLength: 1024
                      minLength: 1
                      type: string
                      x-kubernetes-validations:
                      - message: write the start of the keys, such as avatars/, with no / before it and no *
                        rule: "!self.startsWith('/') && !self.contains('*')"
                      - message: write a claim as ${name} with a / after it, such as users/${sub}/
                        rule: self.matches('^/?(([^${}/]+|[^${}/]*[$][{][^$}]+[}])/)*[^${}/]*$')
                    role:
                      description: >-
                        The most that it may do. Upload can create objects, but not read, list or
                        delete them.
                      enum:
                      - Upload
                      - Read
                      - ReadWrite
                      - Admin
                      type: string
                    serviceAccount:
                      description: >-
                        The pods of this ServiceAccount, by a projected token. `status.identities` has
                        the lines for them.
                      properties:
                        name:
                          description: The ServiceAccount's name.
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                        namespace:
                          description: "Its namespace. Omitted: the bucket's."
                          maxLength: 63
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                          type: string
                      required:
                      - name
                      type: object
                  required:
                  - name
                  - role
                  type: object
                  x-kubernetes-validations:
                  - message: give exactly one of serviceAccount or oidc
                    rule: has(self.serviceAccount) != has(self.oidc)
                maxItems: 100
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              ingress:
                description: Publishes the bucket outside the cluster, by an Ingress.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: >-
                      Annotations for the Ingress. They override those that lift ingress-nginx's body
                      limit and buffering.
                    type: object
                  className:
                    description: "The IngressClass. Omitted: the cluster's default."
                    type: string
                  host:
                    description: >-
                      The public host name. If its first label is the bucket's name, keys begin at
                      `/`; otherwise at `/<bucket>/`.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  tlsSecretName:
                    description: The Secret with the host's certificate. With it, the published URLs are `https`.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - host
                type: object
              lifecycle:
                description: >-
                  Rules that remove objects as they age, or move them to a colder class. They
                  apply to existing objects too.
                items:
                  properties:
                    abortUploadDays:
                      description: Removes a multipart upload that is unfinished this many days after it began.
                      format: int64
                      maximum: 36500.0
                      minimum: 1.0
                      type: integer
                    disabled:
                      description: Keeps the rule from applying.
                      type: boolean
                    expireChangedBefore:
                      description: On this day, deletes the objects that were last changed before it.
                      format: date
                      type: string
                    expireDate:
                      description: Deletes every object from this day on, also those that are uploaded later.
                      format: date
                      type: string
                    expireDays:
                      description: >-
                        Deletes an object this many days after its last change. With versioning, that
                        adds a delete marker.
                      format: int64
                      maximum: 36500.0
                      minimum: 1.0
                      type: integer
                    expireLoneMarkers:
                      description: Removes a delete marker once no version is left beneath it.
                      type: boolean
                    largerThan:
                      description: Applies only to versions that are larger than this, such as `1Mi`.
                      maxLength: 24
                      minimum: 0.0
                      pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                      x-kubernetes-int-or-string: true
                    name:
                      description: Names the rule in answers and previews.
                      maxLength: 255
                      minLength: 1
                      type: string
                    noncurrent:
                      description: What becomes of the versions that have been overwritten or deleted.
                      properties:
                        expireDays:
                          description: Removes a version for good, this many days after the next one was made.
                          format: int64
                          maximum: 36500.0
                          minimum: 1.0
                          type: integer
                        keep:
                          description: >-
                            Spares this many of a key's newest noncurrent versions, 1 to 100. Without
                            `expireDays`, the others go at once.
                          format: int64
                          maximum: 100.0
                          minimum: 1.0
                          type: integer
                        transitions:
                          description: Moves noncurrent versions to a colder class.
                          items:
                            properties:
                              days:
                                description: Moves a version this many days after the next one was made.
                                format: int64
                                maximum: 36500.0
                                minimum: 0.0
                                type: integer
                              keep:
                                description: Spares this many of a key's newest noncurrent versions, 1 to 100.
                                format: int64
                                maximum: 100.0
                                minimum: 1.0
                                type: integer
                              storageClass:
                                description: WARM or COLD.
                                enum:
                                - STANDARD
                                - WARM
                                - COLD
                                type: string
                                x-kubernetes-validations:
                                - message: objects move only to WARM or COLD
                                  rule: self != 'STANDARD'
                            required:
                            - days
                            - storageClass
                            type: object
                          maxItems: 2
                          type: array
                      type: object
                      x-kubernetes-validations:
                      - message: give expireDays, keep or transitions
                        rule: "(has(self.expireDays) ? 1 : 0) + (has(self.keep) ? 1 : 0) > 0 || has(self.transitions) && size(self.transitions) > 0"
                    prefix:
                      description: "Applies only to keys that begin with this. Omitted: the whole bucket."
                      maxLength: 1024
                      type: string
                    smallerThan:
                      description: Applies only to versions that are smaller than this.
                      maxLength: 24
                      minimum: 0.0
                      pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                      x-kubernetes-int-or-string: true
                    tags:
                      additionalProperties:
                        type: string
                      description: Applies only to versions that have all these tags.
                      maxProperties: 10
                      type: object
                    transitions:
                      description: Moves objects to a colder class, and to its volume.
                      items:
                        properties:
                          changedBefore:
                            description: On this day, moves the objects that were last changed before it.
                            format: date
                            type: string
                          date:
                            description: Moves every object from this day on.
                            format: date
                            type: string
                          days:
                            description: Moves an object this many days after its last change.
                            format: int64
                            maximum: 36500.0
                            minimum: 0.0
                            type: integer
                          storageClass:
                            description: WARM, or COLD, which must be restored before it is read.
                            enum:
                            - STANDARD
                            - WARM
                            - COLD
                            type: string
                            x-kubernetes-validations:
                            - message: objects move only to WARM or COLD
                              rule: self != 'STANDARD'
                        required:
                        - storageClass
                        type: object
                        x-kubernetes-validations:
                        - message: give exactly one of days, date and changedBefore
                          rule: "(has(self.days) ? 1 : 0) + (has(self.date) ? 1 : 0) + (has(self.changedBefore) ? 1 : 0) == 1"
                      maxItems: 2
                      type: array
                  required:
                  - name
                  type: object
                  x-kubernetes-validations:
                  - message: give only one of expireDays, expireDate and expireChangedBefore
                    rule: "(has(self.expireDays) ? 1 : 0) + (has(self.expireDate) ? 1 : 0) + (has(self.expireChangedBefore) ? 1 : 0) <= 1"
                  - message: say what the rule does, such as expireDays, noncurrent or transitions
                    rule: "(has(self.expireDays) ? 1 : 0) + (has(self.expireDate) ? 1 : 0) + (has(self.expireChangedBefore) ? 1 : 0) > 0 || (has(self.abortUploadDays) || has(self.expireLoneMarkers) && self.expireLoneMarkers) || has(self.transitions) && size(self.transitions) > 0 || has(self.noncurrent)"
                  - message: >-
                      delete markers and unfinished uploads have no tags or size; give them a rule of
                      their own
                    rule: "!(has(self.abortUploadDays) || has(self.expireLoneMarkers) && self.expireLoneMarkers) || (has(self.largerThan) ? 1 : 0) + (has(self.smallerThan) ? 1 : 0) == 0 && (!has(self.tags) || size(self.tags) == 0)"
                maxItems: 100
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              limits:
                description: What the bucket refuses.
                properties:
                  abandonedUploadDays:
                    description: "Removes a multipart or tus upload that has received nothing for this many days. Omitted: 7."
                    format: int64
                    maximum: 36500.0
                    minimum: 1.0
                    type: integer
                  allowedContentTypes:
                    description: "The content types that objects may declare, such as `image/png` or `image/*`. Omitted: any."
                    items:
                      type: string
                    type: array
                  maxObjectSize:
                    description: The largest object, such as `100Mi`.
                    maxLength: 24
                    minimum: 0.0
                    pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                  quota:
                    description: The most that all versions and unfinished multipart uploads may hold together.
                    maxLength: 24
                    minimum: 0.0
                    pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                  verifyContentType:
                    description: >-
                      Refuses an object whose first bytes do not fit the content type that it
                      declares.
                    type: boolean
                type: object
              notifications:
                description: Receivers that are told of created and removed objects.
                items:
                  properties:
                    events:
                      description: "The kinds of event to send. Omitted: all."
                      items:
                        enum:
                        - ObjectCreated
                        - ObjectRemoved
                        type: string
                      type: array
                    name:
                      description: Names the receiver in status and metrics.
                      maxLength: 63
                      pattern: ^[-a-z0-9]+$
                      type: string
                    prefix:
                      description: Sends events only for keys that begin with this.
                      type: string
                    secretName:
                      description: >-
                        A Secret whose `secret` entry (`whsec_` and Base64) signs each event the
                        Standard Webhooks way.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      type: string
                    suffix:
                      description: Sends events only for keys that end with this.
                      type: string
                    url:
                      description: The `http` or `https` URL that events are posted to.
                      maxLength: 2048
                      type: string
                      x-kubernetes-validations:
                      - message: give an http:// or https:// URL with no spaces, user name or password
                        rule: self.matches('^https?://[^/?#@ ]+([/?#][^ ]*)?$')
                  required:
                  - name
                  - url
                  type: object
                maxItems: 100
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              pod:
                description: Adjusts the pods. A change restarts them.
                properties:
                  affinity:
                    description: Where the pods may run, and beside which others.
                    properties:
                      nodeAffinity:
                        description: Describes node affinity scheduling rules for the pod.
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            description: >-
                              The scheduler will prefer to schedule pods to nodes that satisfy the affinity
                              expressions specified by this field, but it may choose a node that violates one or
                              more of the expressions. The node that is most preferred is the one with the
                              greatest sum of weights, i.e. for each node that meets all of the scheduling
                              requirements (resource request, requiredDuringScheduling affinity expressions, etc.),
                              compute a sum by iterating through the elements of this field and adding "weight"
                              to the sum if the node matches the corresponding matchExpressions; the node(s)
                              with the highest sum are the most preferred.
                            items:
                              description: >-
                                An empty preferred scheduling term matches all objects with implicit weight 0
                                (i.e. it's a no-op). A null preferred scheduling term matches no objects (i.e. is
                                also a no-op).
                              properties:
                                preference:
                                  description: A node selector term, associated with the corresponding weight.
                                  properties:
                                    matchExpressions:
                                      description: A list of node selector requirements by node's labels.
                                      items:
                                        description: >-
                                          A node selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              Represents a key's relationship to a set of values. Valid operators are In,
                                              NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: >-
                                              An array of string values. If the operator is In or NotIn, the values array
                                              must be non-empty. If the operator is Exists or DoesNotExist, the values array must
                                              be empty. If the operator is Gt or Lt, the values array must have a single
                                              element, which will be interpreted as an integer. This array is replaced during a
                                              strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchFields:
                                      description: A list of node selector requirements by node's fields.
                                      items:
                                        description: >-
                                          A node selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              Represents a key's relationship to a set of values. Valid operators are In,
                                              NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: >-
                                              An array of string values. If the operator is In or NotIn, the values array
                                              must be non-empty. If the operator is Exists or DoesNotExist, the values array must
                                              be empty. If the operator is Gt or Lt, the values array must have a single
                                              element, which will be interpreted as an integer. This array is replaced during a
                                              strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                  type: object
                                weight:
                                  description: >-
                                    Weight associated with matching the corresponding nodeSelectorTerm, in the
                                    range 1-100.
                                  format: int32
                                  type: integer
                              required:
                              - preference
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            description: >-
                              If the affinity requirements specified by this field are not met at scheduling
                              time, the pod will not be scheduled onto the node. If the affinity requirements
                              specified by this field cease to be met at some point during pod execution (e.g.
                              due to an update), the system may or may not try to eventually evict the pod from
                              its node.
                            properties:
                              nodeSelectorTerms:
                                description: Required. A list of node selector terms. The terms are ORed.
                                items:
                                  description: >-
                                    A null or empty node selector term matches no objects. The requirements of them
                                    are ANDed. The TopologySelectorTerm type implements a subset of the
                                    NodeSelectorTerm.
                                  properties:
                                    matchExpressions:
                                      description: A list of node selector requirements by node's labels.
                                      items:
                                        description: >-
                                          A node selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              Represents a key's relationship to a set of values. Valid operators are In,
                                              NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: >-
                                              An array of string values. If the operator is In or NotIn, the values array
                                              must be non-empty. If the operator is Exists or DoesNotExist, the values array must
                                              be empty. If the operator is Gt or Lt, the values array must have a single
                                              element, which will be interpreted as an integer. This array is replaced during a
                                              strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchFields:
                                      description: A list of node selector requirements by node's fields.
                                      items:
                                        description: >-
                                          A node selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: The label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              Represents a key's relationship to a set of values. Valid operators are In,
                                              NotIn, Exists, DoesNotExist. Gt, and Lt.
                                            type: string
                                          values:
                                            description: >-
                                              An array of string values. If the operator is In or NotIn, the values array
                                              must be non-empty. If the operator is Exists or DoesNotExist, the values array must
                                              be empty. If the operator is Gt or Lt, the values array must have a single
                                              element, which will be interpreted as an integer. This array is replaced during a
                                              strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                  type: object
                                type: array
                            required:
                            - nodeSelectorTerms
                            type: object
                        type: object
                      podAffinity:
                        description: >-
                          Describes pod affinity scheduling rules (e.g. co-locate this pod in the same
                          node, zone, etc. as some other pod(s)).
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            description: >-
                              The scheduler will prefer to schedule pods to nodes that satisfy the affinity
                              expressions specified by this field, but it may choose a node that violates one or
                              more of the expressions. The node that is most preferred is the one with the
                              greatest sum of weights, i.e. for each node that meets all of the scheduling
                              requirements (resource request, requiredDuringScheduling affinity expressions, etc.),
                              compute a sum by iterating through the elements of this field and adding "weight"
                              to the sum if the node has pods which matches the corresponding podAffinityTerm;
                              the node(s) with the highest sum are the most preferred.
                            items:
                              description: >-
                                The weights of all of the matched WeightedPodAffinityTerm fields are added
                                per-node to find the most preferred node(s)
                              properties:
                                podAffinityTerm:
                                  description: Required. A pod affinity term, associated with the corresponding weight.
                                  properties:
                                    labelSelector:
                                      description: >-
                                        A label query over a set of resources, in this case pods. If it's null, this
                                        PodAffinityTerm matches with no Pods.
                                      properties:
                                        matchExpressions:
                                          description: >-
                                            matchExpressions is a list of label selector requirements. The requirements are
                                            ANDed.
                                          items:
                                            description: >-
                                              A label selector requirement is a selector that contains values, a key, and an
                                              operator that relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key that the selector applies to.
                                                type: string
                                              operator:
                                                description: >-
                                                  operator represents a key's relationship to a set of values. Valid operators
                                                  are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: >-
                                                  values is an array of string values. If the operator is In or NotIn, the values
                                                  array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                                  array must be empty. This array is replaced during a strategic merge patch.
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: >-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                            matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                            "key", the operator is "In", and the values array contains only "value". The
                                            requirements are ANDed.
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      description: >-
                                        MatchLabelKeys is a set of pod label keys to select which pods will be taken
                                        into consideration. The keys are used to lookup values from the incoming pod
                                        labels, those key-value labels are merged with `labelSelector` as `key in (value)` to
                                        select the group of existing pods which pods will be taken into consideration for
                                        the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming pod
                                        labels will be ignored. The default value is empty. The same key is forbidden to
                                        exist in both matchLabelKeys and labelSelector. Also, matchLabelKeys cannot be
                                        set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      description: >-
                                        MismatchLabelKeys is a set of pod label keys to select which pods will be taken
                                        into consideration. The keys are used to lookup values from the incoming pod
                                        labels, those key-value labels are merged with `labelSelector` as `key notin
                                        (value)` to select the group of existing pods which pods will be taken into
                                        consideration for the incoming pod's pod (anti) affinity. Keys that don't exist in the
                                        incoming pod labels will be ignored. The default value is empty. The same key is
                                        forbidden to exist in both mismatchLabelKeys and labelSelector. Also, mismatchLabelKeys
                                        cannot be set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      description: >-
                                        A label query over the set of namespaces that the term applies to. The term is
                                        applied to the union of the namespaces selected by this field and the ones listed
                                        in the namespaces field. null selector and null or empty namespaces list means
                                        "this pod's namespace". An empty selector ({}) matches all namespaces.
                                      properties:
                                        matchExpressions:
                                          description: >-
                                            matchExpressions is a list of label selector requirements. The requirements are
                                            ANDed.
                                          items:
                                            description: >-
                                              A label selector requirement is a selector that contains values, a key, and an
                                              operator that relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key that the selector applies to.
                                                type: string
                                              operator:
                                                description: >-
                                                  operator represents a key's relationship to a set of values. Valid operators
                                                  are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: >-
                                                  values is an array of string values. If the operator is In or NotIn, the values
                                                  array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                                  array must be empty. This array is replaced during a strategic merge patch.
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: >-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                            matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                            "key", the operator is "In", and the values array contains only "value". The
                                            requirements are ANDed.
                                          type: object
                                      type: object
                                    namespaces:
                                      description: >-
                                        namespaces specifies a static list of namespace names that the term applies to.
                                        The term is applied to the union of the namespaces listed in this field and the
                                        ones selected by namespaceSelector. null or empty namespaces list and null
                                        namespaceSelector means "this pod's namespace".
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      description: >-
                                        This pod should be co-located (affinity) or not co-located (anti-affinity) with
                                        the pods matching the labelSelector in the specified namespaces, where
                                        co-located is defined as running on a node whose value of the label with key topologyKey
                                        matches that of any node on which any of the selected pods is running. Empty
                                        topologyKey is not allowed.
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  description: >-
                                    weight associated with matching the corresponding podAffinityTerm, in the range
                                    1-100.
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            description: >-
                              If the affinity requirements specified by this field are not met at scheduling
                              time, the pod will not be scheduled onto the node. If the affinity requirements
                              specified by this field cease to be met at some point during pod execution (e.g.
                              due to a pod label update), the system may or may not try to eventually evict the
                              pod from its node. When there are multiple elements, the lists of nodes
                              corresponding to each podAffinityTerm are intersected, i.e. all terms must be satisfied.
                            items:
                              description: >-
                                Defines a set of pods (namely those matching the labelSelector relative to the
                                given namespace(s)) that this pod should be co-located (affinity) or not
                                co-located (anti-affinity) with, where co-located is defined as running on a node whose
                                value of the label with key <topologyKey> matches that of any node on which a pod
                                of the set of pods is running
                              properties:
                                labelSelector:
                                  description: >-
                                    A label query over a set of resources, in this case pods. If it's null, this
                                    PodAffinityTerm matches with no Pods.
                                  properties:
                                    matchExpressions:
                                      description: >-
                                        matchExpressions is a list of label selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: >-
                                          A label selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              operator represents a key's relationship to a set of values. Valid operators
                                              are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: >-
                                              values is an array of string values. If the operator is In or NotIn, the values
                                              array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                              array must be empty. This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: >-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                        matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                        "key", the operator is "In", and the values array contains only "value". The
                                        requirements are ANDed.
                                      type: object
                                  type: object
                                matchLabelKeys:
                                  description: >-
                                    MatchLabelKeys is a set of pod label keys to select which pods will be taken
                                    into consideration. The keys are used to lookup values from the incoming pod
                                    labels, those key-value labels are merged with `labelSelector` as `key in (value)` to
                                    select the group of existing pods which pods will be taken into consideration for
                                    the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming pod
                                    labels will be ignored. The default value is empty. The same key is forbidden to
                                    exist in both matchLabelKeys and labelSelector. Also, matchLabelKeys cannot be
                                    set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                mismatchLabelKeys:
                                  description: >-
                                    MismatchLabelKeys is a set of pod label keys to select which pods will be taken
                                    into consideration. The keys are used to lookup values from the incoming pod
                                    labels, those key-value labels are merged with `labelSelector` as `key notin
                                    (value)` to select the group of existing pods which pods will be taken into
                                    consideration for the incoming pod's pod (anti) affinity. Keys that don't exist in the
                                    incoming pod labels will be ignored. The default value is empty. The same key is
                                    forbidden to exist in both mismatchLabelKeys and labelSelector. Also, mismatchLabelKeys
                                    cannot be set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                namespaceSelector:
                                  description: >-
                                    A label query over the set of namespaces that the term applies to. The term is
                                    applied to the union of the namespaces selected by this field and the ones listed
                                    in the namespaces field. null selector and null or empty namespaces list means
                                    "this pod's namespace". An empty selector ({}) matches all namespaces.
                                  properties:
                                    matchExpressions:
                                      description: >-
                                        matchExpressions is a list of label selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: >-
                                          A label selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              operator represents a key's relationship to a set of values. Valid operators
                                              are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: >-
                                              values is an array of string values. If the operator is In or NotIn, the values
                                              array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                              array must be empty. This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: >-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                        matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                        "key", the operator is "In", and the values array contains only "value". The
                                        requirements are ANDed.
                                      type: object
                                  type: object
                                namespaces:
                                  description: >-
                                    namespaces specifies a static list of namespace names that the term applies to.
                                    The term is applied to the union of the namespaces listed in this field and the
                                    ones selected by namespaceSelector. null or empty namespaces list and null
                                    namespaceSelector means "this pod's namespace".
                                  items:
                                    type: string
                                  type: array
                                topologyKey:
                                  description: >-
                                    This pod should be co-located (affinity) or not co-located (anti-affinity) with
                                    the pods matching the labelSelector in the specified namespaces, where
                                    co-located is defined as running on a node whose value of the label with key topologyKey
                                    matches that of any node on which any of the selected pods is running. Empty
                                    topologyKey is not allowed.
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                        type: object
                      podAntiAffinity:
                        description: >-
                          Describes pod anti-affinity scheduling rules (e.g. avoid putting this pod in
                          the same node, zone, etc. as some other pod(s)).
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            description: >-
                              The scheduler will prefer to schedule pods to nodes that satisfy the
                              anti-affinity expressions specified by this field, but it may choose a node that violates
                              one or more of the expressions. The node that is most preferred is the one with
                              the greatest sum of weights, i.e. for each node that meets all of the scheduling
                              requirements (resource request, requiredDuringScheduling anti-affinity expressions,
                              etc.), compute a sum by iterating through the elements of this field and adding
                              "weight" to the sum if the node has pods which matches the corresponding
                              podAffinityTerm; the node(s) with the highest sum are the most preferred.
                            items:
                              description: >-
                                The weights of all of the matched WeightedPodAffinityTerm fields are added
                                per-node to find the most preferred node(s)
                              properties:
                                podAffinityTerm:
                                  description: Required. A pod affinity term, associated with the corresponding weight.
                                  properties:
                                    labelSelector:
                                      description: >-
                                        A label query over a set of resources, in this case pods. If it's null, this
                                        PodAffinityTerm matches with no Pods.
                                      properties:
                                        matchExpressions:
                                          description: >-
                                            matchExpressions is a list of label selector requirements. The requirements are
                                            ANDed.
                                          items:
                                            description: >-
                                              A label selector requirement is a selector that contains values, a key, and an
                                              operator that relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key that the selector applies to.
                                                type: string
                                              operator:
                                                description: >-
                                                  operator represents a key's relationship to a set of values. Valid operators
                                                  are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: >-
                                                  values is an array of string values. If the operator is In or NotIn, the values
                                                  array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                                  array must be empty. This array is replaced during a strategic merge patch.
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: >-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                            matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                            "key", the operator is "In", and the values array contains only "value". The
                                            requirements are ANDed.
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      description: >-
                                        MatchLabelKeys is a set of pod label keys to select which pods will be taken
                                        into consideration. The keys are used to lookup values from the incoming pod
                                        labels, those key-value labels are merged with `labelSelector` as `key in (value)` to
                                        select the group of existing pods which pods will be taken into consideration for
                                        the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming pod
                                        labels will be ignored. The default value is empty. The same key is forbidden to
                                        exist in both matchLabelKeys and labelSelector. Also, matchLabelKeys cannot be
                                        set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      description: >-
                                        MismatchLabelKeys is a set of pod label keys to select which pods will be taken
                                        into consideration. The keys are used to lookup values from the incoming pod
                                        labels, those key-value labels are merged with `labelSelector` as `key notin
                                        (value)` to select the group of existing pods which pods will be taken into
                                        consideration for the incoming pod's pod (anti) affinity. Keys that don't exist in the
                                        incoming pod labels will be ignored. The default value is empty. The same key is
                                        forbidden to exist in both mismatchLabelKeys and labelSelector. Also, mismatchLabelKeys
                                        cannot be set when labelSelector isn't set.
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      description: >-
                                        A label query over the set of namespaces that the term applies to. The term is
                                        applied to the union of the namespaces selected by this field and the ones listed
                                        in the namespaces field. null selector and null or empty namespaces list means
                                        "this pod's namespace". An empty selector ({}) matches all namespaces.
                                      properties:
                                        matchExpressions:
                                          description: >-
                                            matchExpressions is a list of label selector requirements. The requirements are
                                            ANDed.
                                          items:
                                            description: >-
                                              A label selector requirement is a selector that contains values, a key, and an
                                              operator that relates the key and values.
                                            properties:
                                              key:
                                                description: key is the label key that the selector applies to.
                                                type: string
                                              operator:
                                                description: >-
                                                  operator represents a key's relationship to a set of values. Valid operators
                                                  are In, NotIn, Exists and DoesNotExist.
                                                type: string
                                              values:
                                                description: >-
                                                  values is an array of string values. If the operator is In or NotIn, the values
                                                  array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                                  array must be empty. This array is replaced during a strategic merge patch.
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          description: >-
                                            matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                            matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                            "key", the operator is "In", and the values array contains only "value". The
                                            requirements are ANDed.
                                          type: object
                                      type: object
                                    namespaces:
                                      description: >-
                                        namespaces specifies a static list of namespace names that the term applies to.
                                        The term is applied to the union of the namespaces listed in this field and the
                                        ones selected by namespaceSelector. null or empty namespaces list and null
                                        namespaceSelector means "this pod's namespace".
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      description: >-
                                        This pod should be co-located (affinity) or not co-located (anti-affinity) with
                                        the pods matching the labelSelector in the specified namespaces, where
                                        co-located is defined as running on a node whose value of the label with key topologyKey
                                        matches that of any node on which any of the selected pods is running. Empty
                                        topologyKey is not allowed.
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  description: >-
                                    weight associated with matching the corresponding podAffinityTerm, in the range
                                    1-100.
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            description: >-
                              If the anti-affinity requirements specified by this field are not met at
                              scheduling time, the pod will not be scheduled onto the node. If the anti-affinity
                              requirements specified by this field cease to be met at some point during pod
                              execution (e.g. due to a pod label update), the system may or may not try to eventually
                              evict the pod from its node. When there are multiple elements, the lists of nodes
                              corresponding to each podAffinityTerm are intersected, i.e. all terms must be
                              satisfied.
                            items:
                              description: >-
                                Defines a set of pods (namely those matching the labelSelector relative to the
                                given namespace(s)) that this pod should be co-located (affinity) or not
                                co-located (anti-affinity) with, where co-located is defined as running on a node whose
                                value of the label with key <topologyKey> matches that of any node on which a pod
                                of the set of pods is running
                              properties:
                                labelSelector:
                                  description: >-
                                    A label query over a set of resources, in this case pods. If it's null, this
                                    PodAffinityTerm matches with no Pods.
                                  properties:
                                    matchExpressions:
                                      description: >-
                                        matchExpressions is a list of label selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: >-
                                          A label selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              operator represents a key's relationship to a set of values. Valid operators
                                              are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: >-
                                              values is an array of string values. If the operator is In or NotIn, the values
                                              array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                              array must be empty. This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: >-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                        matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                        "key", the operator is "In", and the values array contains only "value". The
                                        requirements are ANDed.
                                      type: object
                                  type: object
                                matchLabelKeys:
                                  description: >-
                                    MatchLabelKeys is a set of pod label keys to select which pods will be taken
                                    into consideration. The keys are used to lookup values from the incoming pod
                                    labels, those key-value labels are merged with `labelSelector` as `key in (value)` to
                                    select the group of existing pods which pods will be taken into consideration for
                                    the incoming pod's pod (anti) affinity. Keys that don't exist in the incoming pod
                                    labels will be ignored. The default value is empty. The same key is forbidden to
                                    exist in both matchLabelKeys and labelSelector. Also, matchLabelKeys cannot be
                                    set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                mismatchLabelKeys:
                                  description: >-
                                    MismatchLabelKeys is a set of pod label keys to select which pods will be taken
                                    into consideration. The keys are used to lookup values from the incoming pod
                                    labels, those key-value labels are merged with `labelSelector` as `key notin
                                    (value)` to select the group of existing pods which pods will be taken into
                                    consideration for the incoming pod's pod (anti) affinity. Keys that don't exist in the
                                    incoming pod labels will be ignored. The default value is empty. The same key is
                                    forbidden to exist in both mismatchLabelKeys and labelSelector. Also, mismatchLabelKeys
                                    cannot be set when labelSelector isn't set.
                                  items:
                                    type: string
                                  type: array
                                namespaceSelector:
                                  description: >-
                                    A label query over the set of namespaces that the term applies to. The term is
                                    applied to the union of the namespaces selected by this field and the ones listed
                                    in the namespaces field. null selector and null or empty namespaces list means
                                    "this pod's namespace". An empty selector ({}) matches all namespaces.
                                  properties:
                                    matchExpressions:
                                      description: >-
                                        matchExpressions is a list of label selector requirements. The requirements are
                                        ANDed.
                                      items:
                                        description: >-
                                          A label selector requirement is a selector that contains values, a key, and an
                                          operator that relates the key and values.
                                        properties:
                                          key:
                                            description: key is the label key that the selector applies to.
                                            type: string
                                          operator:
                                            description: >-
                                              operator represents a key's relationship to a set of values. Valid operators
                                              are In, NotIn, Exists and DoesNotExist.
                                            type: string
                                          values:
                                            description: >-
                                              values is an array of string values. If the operator is In or NotIn, the values
                                              array must be non-empty. If the operator is Exists or DoesNotExist, the values
                                              array must be empty. This array is replaced during a strategic merge patch.
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      description: >-
                                        matchLabels is a map of {key,value} pairs. A single {key,value} in the
                                        matchLabels map is equivalent to an element of matchExpressions, whose key field is
                                        "key", the operator is "In", and the values array contains only "value". The
                                        requirements are ANDed.
                                      type: object
                                  type: object
                                namespaces:
                                  description: >-
                                    namespaces specifies a static list of namespace names that the term applies to.
                                    The term is applied to the union of the namespaces listed in this field and the
                                    ones selected by namespaceSelector. null or empty namespaces list and null
                                    namespaceSelector means "this pod's namespace".
                                  items:
                                    type: string
                                  type: array
                                topologyKey:
                                  description: >-
                                    This pod should be co-located (affinity) or not co-located (anti-affinity) with
                                    the pods matching the labelSelector in the specified namespaces, where
                                    co-located is defined as running on a node whose value of the label with key topologyKey
                                    matches that of any node on which any of the selected pods is running. Empty
                                    topologyKey is not allowed.
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                        type: object
                    type: object
                  annotations:
                    additionalProperties:
                      type: string
                    description: More annotations for the pods.
                    type: object
                  labels:
                    additionalProperties:
                      type: string
                    description: More labels for the pods.
                    type: object
                  nodeSelector:
                    additionalProperties:
                      type: string
                    description: Labels that a node must have.
                    type: object
                  resources:
                    description: "The uploader's CPU and memory. Omitted: requests of 10m and 32Mi, and no limits."
                    properties:
                      claims:
                        description: >-
                          Claims lists the names of resources, defined in spec.resourceClaims, that are
                          used by this container.
                        items:
                          description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                          properties:
                            name:
                              description: >-
                                Name must match the name of one entry in pod.spec.resourceClaims of the Pod
                                where this field is used. It makes that resource available inside a container.
                              type: string
                            request:
                              description: >-
                                Request is the name chosen for a request in the referenced claim. If empty,
                                everything from the claim is made available, otherwise only the result of this
                                request.
                              type: string
                          required:
                          - name
                          type: object
                        type: array
                      limits:
                        additionalProperties:
                          description: >-
                            Quantity is a fixed-point representation of a number. It provides convenient
                            marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64()
                            accessors.
                          x-kubernetes-int-or-string: true
                        description: "Limits describes the maximum amount of compute resources allowed. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                        type: object
                      requests:
                        additionalProperties:
                          description: >-
                            Quantity is a fixed-point representation of a number. It provides convenient
                            marshaling/unmarshaling in JSON and YAML, in addition to String() and AsInt64()
                            accessors.
                          x-kubernetes-int-or-string: true
                        description: "Requests describes the minimum amount of compute resources required. If Requests is omitted for a container, it defaults to Limits if that is explicitly specified, otherwise to an implementation-defined value. Requests cannot exceed Limits. More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/"
                        type: object
                    type: object
                  securityContext:
                    description: >-
                      Overrides, field by field, a default that meets the restricted Pod Security
                      standard. Any user id works.
                    properties:
                      appArmorProfile:
                        description: >-
                          appArmorProfile is the AppArmor options to use by the containers in this pod.
                          Note that this field cannot be set when spec.os.name is windows.
                        properties:
                          localhostProfile:
                            description: >-
                              localhostProfile indicates a profile loaded on the node that should be used.
                              The profile must be preconfigured on the node to work. Must match the loaded name
                              of the profile. Must be set if and only if type is "Localhost".
                            type: string
                          type:
                            description: "type indicates which kind of AppArmor profile will be applied. Valid options are:   Localhost - a profile pre-loaded on the node.   RuntimeDefault - the container runtime's default profile.   Unconfined - no AppArmor enforcement."
                            type: string
                        required:
                        - type
                        type: object
                      fsGroup:
                        description: "A special supplemental group that applies to all containers in a pod. Some volume types allow the Kubelet to change the ownership of that volume to be owned by the pod:"
                        format: int64
                        type: integer
                      fsGroupChangePolicy:
                        description: "fsGroupChangePolicy defines behavior of changing ownership and permission of the volume before being exposed inside Pod. This field will only apply to volume types which support fsGroup based ownership(and permissions). It will have no effect on ephemeral volume types such as: secret, configmaps and emptydir. Valid values are \"OnRootMismatch\" and \"Always\". If not specified, \"Always\" is used. Note that this field cannot be set when spec.os.name is windows."
                        type: string
                      runAsGroup:
                        description: >-
                          The GID to run the entrypoint of the container process. Uses runtime default if
                          unset. May also be set in SecurityContext.  If set in both SecurityContext and
                          PodSecurityContext, the value specified in SecurityContext takes precedence for
                          that container. Note that this field cannot be set when spec.os.name is windows.
                        format: int64
                        type: integer
                      runAsNonRoot:
                        description: >-
                          Indicates that the container must run as a non-root user. If true, the Kubelet
                          will validate the image at runtime to ensure that it does not run as UID 0 (root)
                          and fail to start the container if it does. If unset or false, no such
                          validation will be performed. May also be set in SecurityContext.  If set in both
                          SecurityContext and PodSecurityContext, the value specified in SecurityContext takes
                          precedence.
                        type: boolean
                      runAsUser:
                        description: >-
                          The UID to run the entrypoint of the container process. Defaults to user
                          specified in image metadata if unspecified. May also be set in SecurityContext.  If set
                          in both SecurityContext and PodSecurityContext, the value specified in
                          SecurityContext takes precedence for that container. Note that this field cannot be set
                          when spec.os.name is windows.
                        format: int64
                        type: integer
                      seLinuxChangePolicy:
                        description: >-
                          seLinuxChangePolicy defines how the container's SELinux label is applied to all
                          volumes used by the Pod. It has no effect on nodes that do not support SELinux
                          or to volumes does not support SELinux. Valid values are "MountOption" and
                          "Recursive".
                        type: string
                      seLinuxOptions:
                        description: >-
                          The SELinux context to be applied to all containers. If unspecified, the
                          container runtime will allocate a random SELinux context for each container.  May also
                          be set in SecurityContext.  If set in both SecurityContext and
                          PodSecurityContext, the value specified in SecurityContext takes precedence for that container.
                          Note that this field cannot be set when spec.os.name is windows.
                        properties:
                          level:
                            description: Level is SELinux level label that applies to the container.
                            type: string
                          role:
                            description: Role is a SELinux role label that applies to the container.
                            type: string
                          type:
                            description: Type is a SELinux type label that applies to the container.
                            type: string
                          user:
                            description: User is a SELinux user label that applies to the container.
                            type: string
                        type: object
                      seccompProfile:
                        description: >-
                          The seccomp options to use by the containers in this pod. Note that this field
                          cannot be set when spec.os.name is windows.
                        properties:
                          localhostProfile:
                            description: >-
                              localhostProfile indicates a profile defined in a file on the node should be
                              used. The profile must be preconfigured on the node to work. Must be a descending
                              path, relative to the kubelet's configured seccomp profile location. Must be set
                              if type is "Localhost". Must NOT be set for any other type.
                            type: string
                          type:
                            description: "type indicates which kind of seccomp profile will be applied. Valid options are:"
                            type: string
                        required:
                        - type
                        type: object
                      supplementalGroups:
                        description: >-
                          A list of groups applied to the first process run in each container, in
                          addition to the container's primary GID and fsGroup (if specified).  If the
                          SupplementalGroupsPolicy feature is enabled, the supplementalGroupsPolicy field determines
                          whether these are in addition to or instead of any group memberships defined in the
                          container image. If unspecified, no additional groups are added, though group
                          memberships defined in the container image may still be used, depending on the
                          supplementalGroupsPolicy field. Note that this field cannot be set when spec.os.name
                          is windows.
                        items:
                          format: int64
                          type: integer
                        type: array
                      supplementalGroupsPolicy:
                        description: >-
                          Defines how supplemental groups of the first container processes are
                          calculated. Valid values are "Merge" and "Strict". If not specified, "Merge" is used.
                          (Alpha) Using the field requires the SupplementalGroupsPolicy feature gate to be
                          enabled and the container runtime must implement support for this feature. Note that
                          this field cannot be set when spec.os.name is windows.
                        type: string
                      sysctls:
                        description: >-
                          Sysctls hold a list of namespaced sysctls used for the pod. Pods with
                          unsupported sysctls (by the container runtime) might fail to launch. Note that this field
                          cannot be set when spec.os.name is windows.
                        items:
                          description: Sysctl defines a kernel parameter to be set
                          properties:
                            name:
                              description: Name of a property to set
                              type: string
                            value:
                              description: Value of a property to set
                              type: string
                          required:
                          - name
                          - value
                          type: object
                        type: array
                      windowsOptions:
                        description: >-
                          The Windows specific settings applied to all containers. If unspecified, the
                          options within a container's SecurityContext will be used. If set in both
                          SecurityContext and PodSecurityContext, the value specified in SecurityContext takes
                          precedence. Note that this field cannot be set when spec.os.name is linux.
                        properties:
                          gmsaCredentialSpec:
                            description: >-
                              GMSACredentialSpec is where the GMSA admission webhook
                              (https://github.com/kubernetes-sigs/windows-gmsa) inlines the contents of the GMSA credential spec named
                              by the GMSACredentialSpecName field.
                            type: string
                          gmsaCredentialSpecName:
                            description: GMSACredentialSpecName is the name of the GMSA credential spec to use.
                            type: string
                          hostProcess:
                            description: >-
                              HostProcess determines if a container should be run as a 'Host Process'
                              container. All of a Pod's containers must have the same effective HostProcess value (it
                              is not allowed to have a mix of HostProcess containers and non-HostProcess
                              containers). In addition, if HostProcess is true then HostNetwork must also be set to
                              true.
                            type: boolean
                          runAsUserName:
                            description: >-
                              The UserName in Windows to run the entrypoint of the container process.
                              Defaults to the user specified in image metadata if unspecified. May also be set in
                              PodSecurityContext. If set in both SecurityContext and PodSecurityContext, the value
                              specified in SecurityContext takes precedence.
                            type: string
                        type: object
                    type: object
                  tolerations:
                    description: Taints that the pods tolerate.
                    items:
                      description: >-
                        The pod this Toleration is attached to tolerates any taint that matches the
                        triple <key,value,effect> using the matching operator <operator>.
                      properties:
                        effect:
                          description: >-
                            Effect indicates the taint effect to match. Empty means match all taint
                            effects. When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                          type: string
                        key:
                          description: >-
                            Key is the taint key that the toleration applies to. Empty means match all
                            taint keys. If the key is empty, operator must be Exists; this combination means to
                            match all values and all keys.
                          type: string
                        operator:
                          description: >-
                            Operator represents a key's relationship to the value. Valid operators are
                            Exists and Equal. Defaults to Equal. Exists is equivalent to wildcard for value, so
                            that a pod can tolerate all taints of a particular category.
                          type: string
                        tolerationSeconds:
                          description: >-
                            TolerationSeconds represents the period of time the toleration (which must be
                            of effect NoExecute, otherwise this field is ignored) tolerates the taint. By
                            default, it is not set, which means tolerate the taint forever (do not evict). Zero
                            and negative values will be treated as 0 (evict immediately) by the system.
                          format: int64
                          type: integer
                        value:
                          description: >-
                            Value is the taint value the toleration matches to. If the operator is Exists,
                            the value should be empty, otherwise just a regular string.
                          type: string
                      type: object
                    type: array
                type: object
              policy:
                description: A bucket policy as JSON text, in OBS's spelling or Amazon's.
                maxLength: 20480
                type: string
                x-kubernetes-validations:
                - message: write a JSON object with a Statement, as text
                  rule: self.trim().endsWith('}') && self.contains('"Statement"')
              postgres:
                description: >-
                  Keeps the catalog in PostgreSQL instead of SQLite. Adding this migrates
                  existing objects; there is no way back.
                properties:
                  caSecretName:
                    description: A Secret whose entry `ca.crt` verifies the database's certificate.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  key:
                    description: "The entry of that Secret that holds the URL. Omitted: `uri`."
                    type: string
                  secretName:
                    description: The Secret with the `postgres://` URL of a database that only this bucket uses.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - secretName
                type: object
              publicRead:
                description: >-
                  Anyone may read the objects whose keys begin with one of these, such as
                  `avatars/`. It lets nobody list them.
                items:
                  maxLength: 1024
                  type: string
                  x-kubernetes-validations:
                  - message: write the start of the keys, such as avatars/, with no / before it and no *
                    rule: "!self.startsWith('/') && !self.contains('*')"
                maxItems: 100
                type: array
              replicas:
                default: 1
                description: >-
                  The number of pods. More than 1 needs `postgres`, and makes new claims
                  ReadWriteMany. 0 stops the bucket.
                format: int32
                maximum: 65535.0
                minimum: 0.0
                type: integer
              restore:
                description: >-
                  Fills empty volumes from another backup, or from a past moment. It applies
                  once, and never overwrites data.
                properties:
                  at:
                    description: "The moment, such as `2026-12-01T09:00:00Z`. Omitted: the latest."
                    maxLength: 40
                    type: string
                    x-kubernetes-validations:
                    - message: give a date and a time with its offset, such as 2026-12-01T09:00:00Z
                      rule: >-
                        self.matches('^[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt
                        ][0-9:.]{5,18}([Zz]|[-+][0-9:]{2,5})$')
                  from:
                    description: "The backup to restore. It is only read. Omitted: the one in `backup`."
                    properties:
                      bucket:
                        description: A bucket that exists in that store.
                        type: string
                      endpoint:
                        description: The URL of an S3 or OBS store, without a bucket.
                        maxLength: 300
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            write the URL of the store without a bucket or a path, such as
                            https://obs.example.com
                          rule: self.matches('^https?://[^/?#@ ]+/?$')
                      keepDays:
                        description: "How many days back any moment can be restored. Omitted: 30."
                        format: int64
                        maximum: 36500.0
                        minimum: 1.0
                        type: integer
                      prefix:
                        description: "A folder in it that no other UploadBucket uses. Omitted: the whole bucket."
                        type: string
                      region:
                        description: "The store's region. Omitted: us-east-1."
                        type: string
                      secretName:
                        description: "A Secret with `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY`, `passphrase`, and if needed `ca.crt`. Keep a copy outside the cluster: without the passphrase nothing can be restored."
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        type: string
                      virtualHosted:
                        description: >-
                          Puts the bucket's name before the endpoint's host, as OBS requires, and not
                          into the path.
                        type: boolean
                    required:
                    - bucket
                    - endpoint
                    - secretName
                    type: object
                type: object
              scan:
                description: >-
                  Has ClamAV scan each upload before it becomes an object. What is infected, or
                  cannot be scanned, is refused.
                properties:
                  clamd:
                    description: The host and TCP port of ClamAV's daemon, such as `clamav.security.svc:3310`.
                    maxLength: 259
                    type: string
                    x-kubernetes-validations:
                    - message: write a host and a port, such as clamav.security.svc:3310
                      rule: self.matches('^[^/?#@ ]+:[0-9]+$')
                  maxSize:
                    description: "Larger uploads are refused. It must not exceed clamd's `MaxFileSize`. Omitted: 100Mi."
                    maxLength: 24
                    minimum: 0.0
                    pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                    x-kubernetes-int-or-string: true
                required:
                - clamd
                type: object
              service:
                description: >-
                  Adjusts the Service that has the bucket's name, to which routes and load
                  balancers lead.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Annotations for the Service, such as a cloud load balancer's settings.
                    type: object
                  externalTrafficPolicy:
                    description: "With Local, the bucket sees its clients' addresses. Omitted: Cluster, with which it usually sees a node's."
                    enum:
                    - Cluster
                    - Local
                    type: string
                  loadBalancerSourceRanges:
                    description: "The only addresses or CIDRs that a load balancer lets in. Omitted: all."
                    items:
                      maxLength: 49
                      type: string
                      x-kubernetes-validations:
                      - message: write an IP address or a CIDR, such as 10.42.0.0/16 or fd00::/8
                        rule: >-
                          self.matches('^(((25[0-5]|(2[0-4]|1[0-9]|[1-9])?[0-9])[.]){3}(25[0-5]|(2[0-4]|1[0-9]|[1-9])?[0-9])(/(3[0-2]|[12]?[0-9]))?|([0-9A-Fa-f]{0,4}:){2,8}[0-9A-Fa-f.]*(/(12[0-8]|(1[01]|[1-9])?[0-9]))?)$')
                    maxItems: 256
                    type: array
                  type:
                    description: ClusterIP (the default), NodePort or LoadBalancer.
                    enum:
                    - ClusterIP
                    - NodePort
                    - LoadBalancer
                    type: string
                type: object
              storage:
                description: The volumes that hold the data.
                properties:
                  autoGrow:
                    description: >-
                      Raises the claim by half whenever less than a fifth of it is free. `size` stays
                      as it is written.
                    properties:
                      upTo:
                        description: The size beyond which the claim is not raised, such as `500Gi`.
                        maxLength: 24
                        pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                        type: string
                    required:
                    - upTo
                    type: object
                  existingClaim:
                    description: A claim of yours to use instead. It is never resized or deleted.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                  reclaimPolicy:
                    description: >-
                      What deleting the resource does to the claims and the generated master key.
                      Retain (the default) keeps them. Delete removes them, once no version is under
                      retention.
                    enum:
                    - Retain
                    - Delete
                    type: string
                  size:
                    description: "The size of the claim, such as `50Gi`. It can grow, but not shrink below `status.capacity`. Omitted: 10Gi."
                    maxLength: 24
                    pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                    type: string
                    x-kubernetes-validations:
                    - message: give a size above zero, such as 10Gi
                      rule: self.matches('[1-9]')
                  storageClassName:
                    description: "The claim's StorageClass. Omitted: the cluster's default."
                    type: string
                  tiers:
                    description: Separate volumes for storage classes. A tier cannot be removed.
                    properties:
                      cold:
                        description: "The volume for objects of class COLD. Omitted: the main one."
                        properties:
                          autoGrow:
                            description: >-
                              Raises the claim by half whenever less than a fifth of it is free. `size` stays
                              as it is written.
                            properties:
                              upTo:
                                description: The size beyond which the claim is not raised, such as `500Gi`.
                                maxLength: 24
                                pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                                type: string
                            required:
                            - upTo
                            type: object
                          existingClaim:
                            description: A claim of yours to use instead. It is never resized or deleted.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            type: string
                          size:
                            description: "The size of the claim, such as `50Gi`. It can grow, but not shrink below `status.capacity`. Omitted: 10Gi."
                            maxLength: 24
                            pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                            type: string
                            x-kubernetes-validations:
                            - message: give a size above zero, such as 10Gi
                              rule: self.matches('[1-9]')
                          storageClassName:
                            description: "The claim's StorageClass. Omitted: the cluster's default."
                            type: string
                        type: object
                        x-kubernetes-validations:
                        - message: an existing claim has its own size and class; remove size and storageClassName
                          rule: "!has(self.existingClaim) || !has(self.size) && !has(self.storageClassName)"
                        - message: an existing claim is never resized; remove autoGrow
                          rule: "!has(self.autoGrow) || !has(self.existingClaim)"
                        - message: autoGrow.upTo is below size, which is 10Gi if omitted; raise or remove it
                          rule: "!has(self.autoGrow) || !quantity(self.autoGrow.upTo).isLessThan(has(self.size) ? quantity(self.size) : quantity('10Gi'))"
                      warm:
                        description: "The volume for objects of class WARM. Omitted: the main one."
                        properties:
                          autoGrow:
                            description: >-
                              Raises the claim by half whenever less than a fifth of it is free. `size` stays
                              as it is written.
                            properties:
                              upTo:
                                description: The size beyond which the claim is not raised, such as `500Gi`.
                                maxLength: 24
                                pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                                type: string
                            required:
                            - upTo
                            type: object
                          existingClaim:
                            description: A claim of yours to use instead. It is never resized or deleted.
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                            type: string
                          size:
                            description: "The size of the claim, such as `50Gi`. It can grow, but not shrink below `status.capacity`. Omitted: 10Gi."
                            maxLength: 24
                            pattern: ^[0-9]+(\.[0-9]+)?([kMGTP]|[KMGTP]i)?$
                            type: string
                            x-kubernetes-validations:
                            - message: give a size above zero, such as 10Gi
                              rule: self.matches('[1-9]')
                          storageClassName:
                            description: "The claim's StorageClass. Omitted: the cluster's default."
                            type: string
                        type: object
                        x-kubernetes-validations:
                        - message: an existing claim has its own size and class; remove size and storageClassName
                          rule: "!has(self.existingClaim) || !has(self.size) && !has(self.storageClassName)"
                        - message: an existing claim is never resized; remove autoGrow
                          rule: "!has(self.autoGrow) || !has(self.existingClaim)"
                        - message: autoGrow.upTo is below size, which is 10Gi if omitted; raise or remove it
                          rule: "!has(self.autoGrow) || !quantity(self.autoGrow.upTo).isLessThan(has(self.size) ? quantity(self.size) : quantity('10Gi'))"
                    type: object
                type: object
                x-kubernetes-validations:
                - message: an existing claim has its own size and class; remove size and storageClassName
                  rule: "!has(self.existingClaim) || !has(self.size) && !has(self.storageClassName)"
                - message: an existing claim is never resized; remove autoGrow
                  rule: "!has(self.autoGrow) || !has(self.existingClaim)"
                - message: autoGrow.upTo is below size, which is 10Gi if omitted; raise or remove it
                  rule: "!has(self.autoGrow) || !quantity(self.autoGrow.upTo).isLessThan(has(self.size) ? quantity(self.size) : quantity('10Gi'))"
              tls:
                description: Serves HTTPS on port 443 instead of HTTP on port 80.
                properties:
                  secretName:
                    description: >-
                      A Secret with `tls.crt` and `tls.key`, for `<bucket>.<namespace>.svc` and
                      `<bucket>-s3.<namespace>.svc`.
                    maxLength: 253
                    pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    type: string
                required:
                - secretName
                type: object
              trustedProxies:
                description: "The addresses or CIDRs of the proxies whose `X-Forwarded-For` is believed. Omitted: none."
                items:
                  maxLength: 49
                  type: string
                  x-kubernetes-validations:
                  - message: write an IP address or a CIDR, such as 10.42.0.0/16 or fd00::/8
                    rule: >-
                      self.matches('^(((25[0-5]|(2[0-4]|1[0-9]|[1-9])?[0-9])[.]){3}(25[0-5]|(2[0-4]|1[0-9]|[1-9])?[0-9])(/(3[0-2]|[12]?[0-9]))?|([0-9A-Fa-f]{0,4}:){2,8}[0-9A-Fa-f.]*(/(12[0-8]|(1[01]|[1-9])?[0-9]))?)$')
                maxItems: 256
                type: array
              versioning:
                description: "Whether overwriting or deleting keeps the earlier version. Omitted: Enabled with `worm`, else Disabled."
                enum:
                - Disabled
                - Enabled
                - Suspended
                type: string
              website:
                description: >-
                  Answers a plain GET or HEAD without a credential as a web server would. It
                  makes nothing public.
                properties:
                  error:
                    description: The key of the page that is sent with a 403 or 404.
                    maxLength: 1024
                    type: string
                    x-kubernetes-validations:
                    - message: give an object's key such as 404.html, with no / before it
                      rule: self != '' && !self.startsWith('/')
                  index:
                    description: What a path that ends in `/` stands for, such as `index.html`.
                    maxLength: 1024
                    type: string
                    x-kubernetes-validations:
                    - message: give a file name such as index.html, with no /
                      rule: self != '' && !self.contains('/')
                  redirectAllTo:
                    description: Sends every request on to the same key at another host.
                    properties:
                      host:
                        description: The host name, with a port if need be.
                        maxLength: 259
                        type: string
                        x-kubernetes-validations:
                        - message: >-
                            give a host name such as www.example.com, with a port if need be, and no scheme
                            or path
                          rule: self.matches('^[-.A-Za-z0-9]+(:[0-9]+)?$')
                      protocol:
                        description: "Omitted: that of the request."
                        enum:
                        - http
                        - https
                        type: string
                    required:
                    - host
                    type: object
                  routingRules:
                    description: Redirects by prefix or by error. The first matching rule wins.
                    items:
                      properties:
                        host:
                          description: "The host to redirect to. Omitted: this bucket."
                          maxLength: 259
                          type: string
                          x-kubernetes-validations:
                          - message: >-
                              give a host name such as www.example.com, with a port if need be, and no scheme
                              or path
                            rule: self.matches('^[-.A-Za-z0-9]+(:[0-9]+)?$')
                        onError:
                          description: Applies only where the answer would be this error, 403 or 404.
                          enum:
                          - 403
                          - 404
                          format: int32
                          maximum: 65535.0
                          minimum: 0.0
                          type: integer
                        prefix:
                          description: Applies only to keys that begin with this.
                          maxLength: 1024
                          type: string
                        protocol:
                          description: "Omitted: that of the request."
                          enum:
                          - http
                          - https
                          type: string
                        replaceKey:
                          description: Takes the place of the whole key.
                          maxLength: 1024
                          type: string
                        replacePrefix:
                          description: Takes the place of `prefix` in the key.
                          maxLength: 1024
                          type: string
                        status:
                          description: "The redirect's status. Omitted: 301."
                          enum:
                          - 301
                          - 302
                          - 303
                          - 307
                          - 308
                          format: int32
                          maximum: 65535.0
                          minimum: 0.0
                          type: integer
                      type: object
                      x-kubernetes-validations:
                      - message: give replaceKey or replacePrefix, not both
                        rule: "(has(self.replaceKey) ? 1 : 0) + (has(self.replacePrefix) ? 1 : 0) <= 1"
                      - message: say where it leads, by host, protocol, replaceKey or replacePrefix
                        rule: "(has(self.replaceKey) ? 1 : 0) + (has(self.replacePrefix) ? 1 : 0) + (has(self.host) ? 1 : 0) + (has(self.protocol) ? 1 : 0) > 0"
                    maxItems: 50
                    type: array
                type: object
                x-kubernetes-validations:
                - message: with redirectAllTo no page is served; remove index, error and routingRules
                  rule: "!has(self.redirectAllTo) || (has(self.index) ? 1 : 0) + (has(self.error) ? 1 : 0) == 0 && (!has(self.routingRules) || size(self.routingRules) == 0)"
              worm:
                description: "Write once, read many: versions can be locked against deletion. Once on, it stays on."
                properties:
                  defaultRetention:
                    description: The retention of every new version that does not bring its own.
                    properties:
                      days:
                        description: The period in days, 1 to 36500. Give this or `years`.
                        format: int64
                        maximum: 36500.0
                        minimum: 1.0
                        type: integer
                      mode:
                        description: COMPLIANCE (the default) binds everyone; an Admin key can bypass GOVERNANCE.
                        enum:
                        - COMPLIANCE
                        - GOVERNANCE
                        type: string
                      years:
                        description: The period in years of 365 days, 1 to 100. Give this or `days`.
                        format: int64
                        maximum: 100.0
                        minimum: 1.0
                        type: integer
                    type: object
                    x-kubernetes-validations:
                    - message: give exactly one of days or years, not both
                      rule: has(self.days) != has(self.years)
                  maxRetention:
                    description: "The longest retention that any key can set, counted from when it does. Omitted: 100 years."
                    properties:
                      days:
                        description: The period in days, 1 to 36500. Give this or `years`.
                        format: int64
                        maximum: 36500.0
                        minimum: 1.0
                        type: integer
                      years:
                        description: The period in years of 365 days, 1 to 100. Give this or `days`.
                        format: int64
                        maximum: 100.0
                        minimum: 1.0
                        type: integer
                    type: object
                    x-kubernetes-validations:
                    - message: give exactly one of days or years, not both
                      rule: has(self.days) != has(self.years)
                type: object
                x-kubernetes-validations:
                - message: defaultRetention is longer than maxRetention; change either
                  rule: "!has(self.defaultRetention) || !has(self.maxRetention) || (has(self.defaultRetention.days) ? self.defaultRetention.days : has(self.defaultRetention.years) ? self.defaultRetention.years * 365 : 0) <= (has(self.maxRetention.days) ? self.maxRetention.days : has(self.maxRetention.years) ? self.maxRetention.years * 365 : 36500)"
            type: object
            x-kubernetes-validations:
            - message: WORM cannot be removed once it is on; put worm back
              rule: has(self.worm) || !has(oldSelf.worm)
            - message: versioning cannot return to Disabled; set Suspended instead
              rule: "(has(self.versioning) ? self.versioning != 'Disabled' : has(self.worm)) || !(has(oldSelf.versioning) ? oldSelf.versioning != 'Disabled' : has(oldSelf.worm))"
            - message: worm needs versioning; set Enabled or leave it out
              rule: "!has(self.worm) || !has(self.versioning) || self.versioning == 'Enabled'"
            - message: >-
                defaults.acl would make uploads public, which blockPublicAcls forbids; remove
                either
              rule: "!has(self.blockPublicAcls) || !self.blockPublicAcls || !(has(self.defaults) && has(self.defaults.acl)) || self.defaults.acl in ['private', 'bucket-owner-read', 'bucket-owner-full-control']"
            - message: >-
                a -delivered acl would make uploads public, which blockPublicAcls forbids;
                remove either
              rule: "!has(self.blockPublicAcls) || !self.blockPublicAcls || !(has(self.acl)) || !self.acl.endsWith('-delivered')"
            - message: more than one replica needs a shared catalog; set postgres
              rule: self.replicas <= 1 || has(self.postgres)
            - message: an existing claim is never deleted; set reclaimPolicy to Retain
              rule: "!(has(self.storage) && has(self.storage.existingClaim)) || !has(self.storage.reclaimPolicy) || self.storage.reclaimPolicy == 'Retain'"
            - message: an existing claim is never deleted; set reclaimPolicy to Retain
              rule: "!(has(self.storage) && has(self.storage.tiers) && has(self.storage.tiers.warm) && has(self.storage.tiers.warm.existingClaim)) || !has(self.storage.reclaimPolicy) || self.storage.reclaimPolicy == 'Retain'"
            - message: "spec.storage.tiers.warm: a tier cannot be removed, because objects may be stored on it; put it back"
              rule: >-
                (has(self.storage) && has(self.storage.tiers) && has(self.storage.tiers.warm))
                || !(has(oldSelf.storage) && has(oldSelf.storage.tiers) &&
                has(oldSelf.storage.tiers.warm))
            - message: an existing claim is never deleted; set reclaimPolicy to Retain
              rule: "!(has(self.storage) && has(self.storage.tiers) && has(self.storage.tiers.cold) && has(self.storage.tiers.cold.existingClaim)) || !has(self.storage.reclaimPolicy) || self.storage.reclaimPolicy == 'Retain'"
            - message: "spec.storage.tiers.cold: a tier cannot be removed, because objects may be stored on it; put it back"
              rule: >-
                (has(self.storage) && has(self.storage.tiers) && has(self.storage.tiers.cold))
                || !(has(oldSelf.storage) && has(oldSelf.storage.tiers) &&
                has(oldSelf.storage.tiers.cold))
            - message: name the backup to restore in restore.from, or in backup
              rule: "!has(self.restore) || has(self.restore.from) || has(self.backup)"
          status:
            description: What the operator last saw.
            properties:
              appliedSpec:
                description: The last spec that was accepted. It stays in force while a later one is refused.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              backup:
                description: What the backup can restore.
                properties:
                  earliestRestorable:
                    description: The first moment that can be restored.
                    type: string
                  gapFrom:
                    description: The beginning of the last stretch between them that cannot.
                    type: string
                  gapTo:
                    description: Its end, once it has one.
                    type: string
                  latestRestorable:
                    description: The last moment that can be restored, refreshed every 30 seconds.
                    type: string
                type: object
              capacity:
                description: >-
                  What each of the operator's claims really holds. A size can be lowered as far
                  as this.
                properties:
                  cold:
                    description: The same for the cold tier.
                    maxLength: 24
                    type: string
                  main:
                    description: The main volume's size, or 0 while its claim has no volume.
                    maxLength: 24
                    type: string
                  warm:
                    description: The same for the warm tier.
                    maxLength: 24
                    type: string
                type: object
              catalog:
                description: The catalog that the pods last served from.
                enum:
                - SQLite
                - PostgreSQL
                type: string
              conditions:
                description: "Ready: every pod serves this generation. Available: some pod takes uploads. Degraded: something needs care. BackedUp, with a `backup`: changes are reaching it. Routed, with a `gateway`: every parent has accepted the route."
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              credentialsSecret:
                description: The Secret with the owner's key and the endpoints, for `envFrom`.
                type: string
              externalS3Endpoint:
                description: >-
                  The path-style endpoint to sign with for callers outside the cluster. A host
                  that begins with the bucket's name has none.
                type: string
              externalUrl:
                description: The bucket's URL outside the cluster.
                type: string
              failedPod:
                description: Set while `workingPod` stands in for a `spec.pod` that did not come up.
                properties:
                  fingerprint:
                    description: Identifies that `spec.pod`. Any other is tried afresh.
                    type: string
                  message:
                    description: What went wrong.
                    type: string
                required:
                - fingerprint
                - message
                type: object
              identities:
                description: How to act as each identity.
                items:
                  properties:
                    name:
                      description: Its name in `spec.identities`.
                      type: string
                    pod:
                      description: "For a ServiceAccount: the lines that a pod's spec needs, as YAML."
                      type: string
                    roleArn:
                      description: What to give as `RoleArn`.
                      type: string
                  required:
                  - name
                  - roleArn
                  type: object
                type: array
              missingMasterKeys:
                description: Master keys that stored objects need and the bucket lacks.
                items:
                  type: string
                type: array
              notifications:
                description: Each receiver's undelivered events.
                items:
                  properties:
                    dropped:
                      description: Events given up because the backlog was full.
                      format: int64
                      minimum: 0.0
                      type: integer
                    name:
                      description: The receiver's name in `spec.notifications`.
                      type: string
                    pending:
                      description: Events waiting to be delivered.
                      format: int64
                      minimum: 0.0
                      type: integer
                  required:
                  - dropped
                  - name
                  - pending
                  type: object
                type: array
              observedGeneration:
                description: The generation that this status describes.
                format: int64
                type: integer
              replicas:
                description: The number of pods.
                format: int32
                maximum: 65535.0
                minimum: 0.0
                type: integer
              s3Endpoint:
                description: The path-style endpoint for S3 SDKs inside the cluster.
                type: string
              selector:
                description: The label selector of the pods.
                type: string
              url:
                description: The bucket's URL inside the cluster, for `PUT /key` and `POST /`.
                type: string
              usage:
                description: What the bucket holds, refreshed every 30 seconds.
                properties:
                  bytes:
                    description: The size of all versions and unfinished multipart uploads.
                    format: int64
                    minimum: 0.0
                    type: integer
                  freeBytes:
                    description: Free space on the main volume, to within 5%.
                    format: int64
                    minimum: 0.0
                    type: integer
                  objects:
                    description: Stored versions, not counting delete markers.
                    format: int64
                    minimum: 0.0
                    type: integer
                  recordAllowance:
                    description: "With a quota: the most that `records` may reach."
                    format: int64
                    minimum: 0.0
                    type: integer
                  records:
                    description: "With a quota: the bytes by which records have grown since it was set or last lowered."
                    format: int64
                    minimum: 0.0
                    type: integer
                required:
                - bytes
                - freeBytes
                - objects
                type: object
              workingPod:
                description: The last `spec.pod` under which every pod came up.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              worm:
                description: Whether WORM is on in the stored data.
                type: boolean
            type: object
        title: UploadBucket
        type: object
        x-kubernetes-validations:
        - message: "name: use 3 to 48 of a-z, 0-9 and -, beginning with a letter and not ending with -"
          rule: self.metadata.name.matches('^[a-z][-a-z0-9]{1,46}[a-z0-9]$')
        - message: "spec.storage.size: a volume cannot shrink; keep or raise its size"
          rule: "(has(self.spec.storage) && has(self.spec.storage.existingClaim)) || (has(oldSelf.spec.storage) && has(oldSelf.spec.storage.existingClaim)) || !((has(self.spec.storage) && has(self.spec.storage.size)) ? quantity(self.spec.storage.size) : quantity('10Gi')).isLessThan(((has(oldSelf.spec.storage) && has(oldSelf.spec.storage.size)) ? quantity(oldSelf.spec.storage.size) : quantity('10Gi'))) || has(oldSelf.status) && (has(oldSelf.status.capacity) && has(oldSelf.status.capacity.main)) && !((has(self.spec.storage) && has(self.spec.storage.size)) ? quantity(self.spec.storage.size) : quantity('10Gi')).isLessThan(quantity(oldSelf.status.capacity.main))"
        - message: "spec.storage.tiers.warm.size: a volume cannot shrink; keep or raise its size"
          rule: "(has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.warm) && has(self.spec.storage.tiers.warm.existingClaim)) || (has(oldSelf.spec.storage) && has(oldSelf.spec.storage.tiers) && has(oldSelf.spec.storage.tiers.warm) && has(oldSelf.spec.storage.tiers.warm.existingClaim)) || !((has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.warm)) && (has(oldSelf.spec.storage) && has(oldSelf.spec.storage.tiers) && has(oldSelf.spec.storage.tiers.warm))) || !((has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.warm) && has(self.spec.storage.tiers.warm.size)) ? quantity(self.spec.storage.tiers.warm.size) : quantity('10Gi')).isLessThan(((has(oldSelf.spec.storage) && has(oldSelf.spec.storage.tiers) && has(oldSelf.spec.storage.tiers.warm) && has(oldSelf.spec.storage.tiers.warm.size)) ? quantity(oldSelf.spec.storage.tiers.warm.size) : quantity('10Gi'))) || has(oldSelf.status) && (has(oldSelf.status.capacity) && has(oldSelf.status.capacity.warm)) && !((has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.warm) && has(self.spec.storage.tiers.warm.size)) ? quantity(self.spec.storage.tiers.warm.size) : quantity('10Gi')).isLessThan(quantity(oldSelf.status.capacity.warm))"
        - message: "spec.storage.tiers.cold.size: a volume cannot shrink; keep or raise its size"
          rule: "(has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.cold) && has(self.spec.storage.tiers.cold.existingClaim)) || (has(oldSelf.spec.storage) && has(oldSelf.spec.storage.tiers) && has(oldSelf.spec.storage.tiers.cold) && has(oldSelf.spec.storage.tiers.cold.existingClaim)) || !((has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.cold)) && (has(oldSelf.spec.storage) && has(oldSelf.spec.storage.tiers) && has(oldSelf.spec.storage.tiers.cold))) || !((has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.cold) && has(self.spec.storage.tiers.cold.size)) ? quantity(self.spec.storage.tiers.cold.size) : quantity('10Gi')).isLessThan(((has(oldSelf.spec.storage) && has(oldSelf.spec.storage.tiers) && has(oldSelf.spec.storage.tiers.cold) && has(oldSelf.spec.storage.tiers.cold.size)) ? quantity(oldSelf.spec.storage.tiers.cold.size) : quantity('10Gi'))) || has(oldSelf.status) && (has(oldSelf.status.capacity) && has(oldSelf.status.capacity.cold)) && !((has(self.spec.storage) && has(self.spec.storage.tiers) && has(self.spec.storage.tiers.cold) && has(self.spec.storage.tiers.cold.size)) ? quantity(self.spec.storage.tiers.cold.size) : quantity('10Gi')).isLessThan(quantity(oldSelf.status.capacity.cold))"
    served: true
    storage: true
    subresources:
      scale:
        labelSelectorPath: .status.selector
        specReplicasPath: .spec.replicas
        statusReplicasPath: .status.replicas
      status: {}
